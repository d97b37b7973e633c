/* The rows of a profile, gathered from each image as it ends. */
#ifndef STILE_TOOLS_ANALYZE_CONTENTION_H
#define STILE_TOOLS_ANALYZE_CONTENTION_H

#include "analyze/describe.h"
#include "base/memory.h"

/* Rows kept of locks, and as many of other objects. */
#define MAX_ROWS 2000

/* All zero is empty. */
struct contention {
    ARRAY(json_t *) rows[2]; /* of other objects, then of locks; costliest first */
    size_t dropped;
};

/* Waits and holds that are unfinished count until `now`. */
void contention_add(struct contention *contention, struct image *image, int64_t now);

/* Moves the rows to "locks" and "waits" in `report`, and leaves none here. */
void contention_report(struct contention *contention, json_t *report);

#endif
