/* Deferred calls, and the thread that makes them: the reclaimer. */
#ifndef STILE_RCU_RECLAIM_H
#define STILE_RCU_RECLAIM_H

#include <stile/rcu.h>

#include "sys/clock.h"

/*
 * The backlog is the sum of the sizes of the calls that are pending, in bytes. liburcu looks at a
 * preempted reader every 10 ms, twice a grace period, and a thread that only pushes and pops a
 * stack retires half a MiB a millisecond: it should stay under this limit.
 */
#define BACKLOG_LIMIT (INT64_C(32) << 20)

/*
 * Adds a call to those pending, which are made in order. Returns true if the backlog is then over
 * its limit, unless the caller is the reclaimer, which must not wait for itself.
 */
bool stile__rcu_enqueue(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size);

/* Waits for the backlog to be within its limit. Returns false if the deadline came first. */
bool stile__rcu_await_room(struct deadline deadline);

/* The sum of the sizes of all calls that have begun. */
int64_t stile__rcu_bytes_reclaimed(void);

#endif
