/*
 * The condition variable, for both faces; cond.c has the protocol. It knows nothing of mutexes. A
 * face enqueues, releases its mutex, awaits, and takes the mutex again.
 */
#ifndef STILE_SYNC_COND_H
#define STILE_SYNC_COND_H

#include <stile/cond.h>

#include "sync/cond_seats.h"
#include "sync/guard.h"

typedef struct stile_cond_waiter_ cond_waiter_t;

/* On the waiting thread's stack, on one cache line. */
struct stile_cond_waiter_ {
    _Alignas(64) uint32_t state;
    uint32_t seat;              /* the waiter's own. While it has one, it is not queued. */
    bool posix;                 /* constant */
    bool queued;                /* under the guard */
    bool pinned;                /* under the guard: counted in the cond's `pins` */
    stile_cond_t *cond;         /* constant */
    cond_waiter_t *next, *prev; /* under the guard while queued, then the waker's */
};

/* `posix`: the wait can be cancelled, and the cond will be drained before it is freed. */
void stile__cond_enqueue(stile_cond_t *cond, cond_waiter_t *self, bool posix);

/* Returns 0 if woken, or the deadline's error. */
int stile__cond_await(cond_waiter_t *self, struct deadline deadline);

/* Ends a wait that was cancelled or never awaited, and passes on a signal that it was given. */
void stile__cond_abandon(cond_waiter_t *self);

/* Signals the queue, which the seats come before. */
void stile__cond_signal(stile_cond_t *cond);
void stile__cond_broadcast(stile_cond_t *cond);

/* Returns when no thread that has begun to wait will touch `cond` again. */
void stile__cond_drain(stile_cond_t *cond);

/*
 * A waiter is queued before it releases its mutex, so a thread that has since held the mutex sees
 * it. The guard counts too: a thread that has just left the queue still has that to unlock.
 */
static inline bool queue_is_idle(const stile_cond_t *cond)
{
    return likely(!load(&cond->oldest, ACQUIRE)) && likely(guard_is_free(&cond->guard));
}

static inline void cond_signal(stile_cond_t *cond)
{
    if (!seat_call(cond) && unlikely(!queue_is_idle(cond)))
        stile__cond_signal(cond);
}

static inline void cond_broadcast(stile_cond_t *cond)
{
    if (unlikely(any_seat_waits(cond) || !queue_is_idle(cond)))
        stile__cond_broadcast(cond);
}

#endif
