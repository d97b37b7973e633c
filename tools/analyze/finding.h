/* The parts of a finding, as docs/check.md describes them. Each takes over its arguments. */
#ifndef STILE_TOOLS_ANALYZE_FINDING_H
#define STILE_TOOLS_ANALYZE_FINDING_H

#include "analyze/describe.h"
#include "base/json.h"

static inline json_t *new_finding(struct image *image, const char *kind, json_t *threads)
{
    return json_pack("{ss so so}", "kind", kind, "process", describe_process(image), "threads",
                     threads);
}

static inline json_t *new_thread(uint32_t tid, const char *name)
{
    return json_pack("{so sI}", "name", json_text(name), "tid", (json_int_t)tid);
}

/* A lock that is held or waited for, and where. */
static inline json_t *new_use(struct image *image, const struct trace_identity *identity,
                              bool reading, uint32_t stack)
{
    const char *mode = reading ? "read" : "write";
    return json_pack("{so ss* so}", "lock", describe_lock(image, identity), "mode",
                     identity->kind == KIND_RWLOCK ? mode : NULL, "stack",
                     describe_stack(image, stack));
}

#endif
