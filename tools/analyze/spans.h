/* The single waits and long holds of a profile, for its trace. */
#ifndef STILE_TOOLS_ANALYZE_SPANS_H
#define STILE_TOOLS_ANALYZE_SPANS_H

#include "analyze/totals.h"

/* Zero all but `wanted`. */
struct spans {
    bool wanted;
    json_t *list;
    struct {
        size_t kept;
        int64_t dropped;
        int64_t first_drop; /* since the run began */
    } classes[TRACE_SPAN_CLASSES];
};

/* The rows of `totals` have been described. `started` is when the run began. */
void spans_add(struct spans *spans, const struct totals *totals, int64_t started);

/*
 * Adds notes on what was dropped, and moves the spans to "spans" in `report`. Each is {"row",
 * "holding", "begin", "end", "actor"}, and if it was woken also {"woken", "waker"}. An actor is
 * {"tid", "name", "stack"}. They share their rows and stacks, so they are not for writing as JSON.
 */
void spans_report(struct spans *spans, json_t *report);

#endif
