/* The accounts of an image that has ended, with all that was still open added in. */
#ifndef STILE_DIAGNOSE_BOOKS_H
#define STILE_DIAGNOSE_BOOKS_H

#include "diagnose/describe.h"

struct row {
    struct trace_account account;
    uint64_t wait_count;
    struct row *shown_in; /* itself, or the row that it has been added to */
    json_t *described;    /* the ledger's */
};

/* Free `rows` and `charges.items`. */
struct books {
    struct image *image;
    int64_t now;
    uint32_t row_count;
    struct row *rows;                 /* by account */
    ARRAY(struct trace_site) charges; /* for what was still open */
};

/* Waits and holds that are still open count until `now`. */
struct books books_close(struct image *image, int64_t now);

/* The figures are the program's to corrupt, so no sum of them may overflow. */
static inline void add_time(int64_t *total, int64_t more)
{
    if (more > 0 && __builtin_add_overflow(*total, more, total))
        *total = INT64_MAX;
}

#endif
