/* The barrier, for both faces; barrier.c has the protocol. */
#ifndef STILE_SYNC_BARRIER_H
#define STILE_SYNC_BARRIER_H

#include <stile/barrier.h>

#include "sys/clock.h"

int stile__barrier_init(stile_barrier_t *barrier, unsigned parties);

/* Returns 0 or the deadline's error. `*last` says whether the caller completed the round. */
int stile__barrier_wait(stile_barrier_t *barrier, bool *last, struct deadline deadline);

bool stile__barrier_try_wait(stile_barrier_t *barrier);

/* Returns when the threads of every complete round have left. */
void stile__barrier_drain(stile_barrier_t *barrier);

#endif
