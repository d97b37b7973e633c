/* The threads of a deadlock that has happened, as JSON. */
#ifndef STILE_TOOLS_ANALYZE_DEADLOCK_DESCRIBE_H
#define STILE_TOOLS_ANALYZE_DEADLOCK_DESCRIBE_H

#include <jansson.h>

#include "base/graph.h"
#include "base/memory.h"
#include "observe/image.h"
#include "observe/waits.h"

/* A program at one moment. */
struct snapshot {
    struct image *image;
    const struct waits *waits;
    struct graph graph; /* see wait_graph.h */
};

/* Nodes of the graph. */
typedef ARRAY(uint32_t) members_t;

/* The "threads" of a finding. In a `hang` all their locks are listed, not only those waited for. */
json_t *describe_members(const struct snapshot *snapshot, const members_t *members, bool hang);

#endif
