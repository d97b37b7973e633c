/*
 * Bounds how many threads spin on one object: each look takes its cache line from the thread that
 * is to change it. A spinner leases a place in a table that all objects share by hash. A lease runs
 * out, so a thread that is stopped, cancelled or gone in a fork keeps nobody out for long.
 */
#ifndef STILE_WAIT_CROWD_H
#define STILE_WAIT_CROWD_H

#include "sys/atomic.h"
#include "sys/clock.h"

/* Fewer for a lock, which serves one at a time. */
#define MAX_SPINNERS      16
#define MAX_LOCK_SPINNERS 4

/* Returns a place if fewer than `limit` threads have one, or NULL. */
uint32_t *stile__crowd_join(const void *object, int limit, int64_t now);

/* After the lease has run out this may free another's place, which lets one more thread spin. */
static inline void crowd_leave(uint32_t *place)
{
    if (place)
        store(place, 0, RELAXED);
}

#endif
