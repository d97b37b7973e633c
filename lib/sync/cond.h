/*
 * The native condition variable; cond.c has the protocol. It knows nothing of mutexes: a caller
 * enqueues, releases its mutex, awaits, and takes the mutex again.
 */
#ifndef STILE_SYNC_COND_H
#define STILE_SYNC_COND_H

#include <stile/cond.h>

#include "sync/guard.h"
#include "sync/waiters.h"

typedef struct stile_cond_waiter_ cond_waiter_t;

/* On the waiting thread's stack, on one cache line. */
struct stile_cond_waiter_ {
    _Alignas(64) waiter_t link; /* under the guard while queued, then the waker's */
    uint32_t state;
    bool queued;        /* under the guard */
    stile_cond_t *cond; /* constant */
};

void stile__cond_enqueue(stile_cond_t *cond, cond_waiter_t *self);

/* Returns 0 if woken, or the deadline's error. */
int stile__cond_await(cond_waiter_t *self, struct deadline deadline);

void stile__cond_signal(stile_cond_t *cond);
void stile__cond_broadcast(stile_cond_t *cond);

/*
 * A waiter is queued before it releases its mutex, so a thread that has since held the mutex sees
 * it. The guard counts too: a thread that has just left the queue still has that to unlock.
 */
static inline bool cond_is_idle(const stile_cond_t *cond)
{
    return likely(!load(&cond->first, ACQUIRE)) && likely(guard_is_free(&cond->guard));
}

#endif
