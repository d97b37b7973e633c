/* The statistics of an image that has ended, with unfinished waits and holds added in. */
#ifndef STILE_TOOLS_ANALYZE_TOTALS_H
#define STILE_TOOLS_ANALYZE_TOTALS_H

#include "analyze/describe.h"
#include "base/memory.h"

struct row {
    struct trace_stats stats;
    uint64_t wait_count;
    bool is_lock;         /* by its kind, or by how a semaphore or futex was seen to be used */
    struct row *shown_in; /* itself, or the row that it has been added to */
    json_t *described;    /* its JSON, if contention.c has chosen it */
};

struct totals {
    struct image *image;
    int64_t started, now;
    uint32_t row_count;
    struct row *rows;                    /* by index in TABLE_STATS */
    ARRAY(struct trace_site) open_sites; /* for the unfinished waits and holds */
    ARRAY(struct trace_span) open_spans;
};

/* Waits and holds that are unfinished count until `now`. */
struct totals totals_of(struct image *image, int64_t now);
void totals_free(struct totals *totals);

/* The JSON of the row that shows the record with this index in TABLE_STATS, or NULL. */
static inline json_t *described_row(const struct totals *totals, uint32_t stats)
{
    return stats < totals->row_count ? totals->rows[stats].shown_in->described : NULL;
}

/* The figures are the program's to corrupt, so no sum of them may overflow. */
static inline void add_time(int64_t *total, int64_t more)
{
    if (more > 0 && __builtin_add_overflow(*total, more, total))
        *total = INT64_MAX;
}

#endif
