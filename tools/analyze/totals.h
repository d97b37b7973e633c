/* The statistics of an image that has ended, with unfinished waits and holds added in. */
#ifndef STILE_TOOLS_ANALYZE_TOTALS_H
#define STILE_TOOLS_ANALYZE_TOTALS_H

#include "analyze/describe.h"
#include "base/memory.h"

struct row {
    struct trace_stats stats;
    uint64_t wait_count;
    struct row *shown_in; /* itself, or the row that it has been added to */
    json_t *described;    /* its JSON, if contention.c has chosen it */
};

/* Free `rows` and `open_sites.items`. */
struct totals {
    struct image *image;
    int64_t now;
    uint32_t row_count;
    struct row *rows;                    /* by index in TABLE_STATS */
    ARRAY(struct trace_site) open_sites; /* for the unfinished waits and holds */
};

/* Waits and holds that are unfinished count until `now`. */
struct totals totals_of(struct image *image, int64_t now);

/* The figures are the program's to corrupt, so no sum of them may overflow. */
static inline void add_time(int64_t *total, int64_t more)
{
    if (more > 0 && __builtin_add_overflow(*total, more, total))
        *total = INT64_MAX;
}

#endif
