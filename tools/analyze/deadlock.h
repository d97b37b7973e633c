/* Deadlocks that have happened: parts of the wait-for graph that cannot move, and stay so. */
#ifndef STILE_TOOLS_ANALYZE_DEADLOCK_H
#define STILE_TOOLS_ANALYZE_DEADLOCK_H

#include <jansson.h>

#include "base/map.h"
#include "observe/image.h"
#include "observe/waits.h"

/* What is remembered from one poll of an image to the next. All zero at first. */
struct detector {
    struct map sequences;
    struct map ages;     /* from a deadlock's hash to 1 + the nanoseconds that it has lasted */
    struct map reported; /* deadlocks' hashes */
    int64_t last_poll;
    int64_t next_poll;
};

/* Appends a finding for each deadlock that has lasted long enough, and its locks' ids to a set. */
void detector_poll(struct detector *detector, struct image *image, int proc, json_t *findings,
                   struct map *deadlocked);

/* The part of that which needs no process: `elapsed` is the time since the last poll. */
void detector_analyze(struct detector *detector, struct image *image, const struct waits *waits,
                      int64_t elapsed, json_t *findings, struct map *deadlocked);

void detector_free(struct detector *detector);

#endif
