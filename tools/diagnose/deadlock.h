/* Deadlocks that have happened: knots in the wait-for graph that stay tied. */
#ifndef STILE_DIAGNOSE_DEADLOCK_H
#define STILE_DIAGNOSE_DEADLOCK_H

#include "diagnose/waits.h"

/* What is remembered from one look at an image to the next. All zero at first. */
struct watch {
    struct map sequences;
    struct map ages;     /* from a knot's hash to one more than the nanoseconds that it has stood */
    struct map reported; /* knots' hashes */
    int64_t last_look;
    int64_t next_look;
};

/* Appends a finding for each knot that has now stood long enough, and adds its locks' ids to a set.
 */
void watch_look(struct watch *watch, struct image *image, int proc, json_t *findings,
                struct map *deadlocked);

/* The part of that which needs no process: `waits` is linked, and `elapsed` since the last look. */
void watch_judge(struct watch *watch, struct image *image, const struct waits *waits,
                 int64_t elapsed, json_t *findings, struct map *deadlocked);

void watch_free(struct watch *watch);

#endif
