/* The whole search: runs until one fails, and then the smallest plan that makes it fail. */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_HUNT_H
#define STILE_TOOLS_ANALYZE_SHAKE_HUNT_H

#include "analyze/shake_jobs.h"
#include "analyze/shake_search.h"

struct rate {
    unsigned failures, runs;
};

struct hunt {
    /* The caller's. */
    struct jobs jobs;
    struct search search;
    unsigned most_runs, most_jobs;
    void (*show_progress)(const char *stage, unsigned done, unsigned total); /* 0 if unknown */

    unsigned runs; /* of the search */
    long long pauses_taken;
    json_t *durations; /* of those runs */
    json_t *notes;
    struct trial *failed; /* a run of the best plan, or NULL if none failed */
    struct rate unshaken, reproduced;
};

/* Stops early, with what it has, if `jobs.status` is set. */
void hunt_run(struct hunt *hunt);

#endif
