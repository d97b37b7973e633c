/* The rows of a profile, gathered from each image as it ends. */
#ifndef STILE_TOOLS_ANALYZE_CONTENTION_H
#define STILE_TOOLS_ANALYZE_CONTENTION_H

#include "analyze/spans.h"

/* Rows kept of locks, and as many of other objects. */
#define MAX_ROWS 2000

/* A row's "timeline" cuts the run into this many equal parts. */
#define TIMELINE_PARTS 40

struct kept_row {
    json_t *json;
    int64_t started;   /* its process */
    int64_t *timeline; /* by period; NULL if nobody waited */
};

/* Zero all but `started` and `spans.wanted`. */
struct contention {
    int64_t started;                /* the run */
    int64_t thread_time;            /* the lifetimes of all threads, summed by the caller */
    ARRAY(struct kept_row) rows[2]; /* of other objects, then of locks */
    size_t dropped;
    struct spans spans;
};

/* Waits and holds that are unfinished count until `now`. */
void contention_add(struct contention *contention, struct image *image, int64_t now);

/* Moves all that has been gathered to `report`, which has its duration and notes. */
void contention_report(struct contention *contention, json_t *report);

#endif
