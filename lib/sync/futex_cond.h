/*
 * The condition variable of the POSIX face and the pool; futex_cond.c has the protocol. It knows
 * nothing of mutexes: a caller enters, releases its mutex, awaits, and takes the mutex again.
 */
#ifndef STILE_SYNC_FUTEX_COND_H
#define STILE_SYNC_FUTEX_COND_H

#include "sys/cpu.h"
#include "wait/spinner.h"

/* All zero is ready. */
struct futex_cond {
    uint64_t state;
    uint32_t sequence; /* the futex of those who sleep */
    struct spinner_times times;
};

/*
 * The state. Its low half is the futex of a drain, and says who may still touch the cond:
 *
 *   DRAINING     a drain waits for the next two to be zero
 *   SLOTS        a bit for each spinner, until it has left
 *   REFS         counts sleepers until they have left, and wakers that have two steps to take
 *
 * Its high half says who has yet to be woken:
 *
 *   SPINNERS     a bit for each slot, cleared by the waker that chooses it
 *   SLEEPERS     how many sleepers. May be too high, never too low; all ones means "many".
 *   REALTIME     a sleeper has a real-time priority, so no spinner may pass it. May stay set.
 *   SIGNALS      counts the wakers that have chosen a sleeper, modulo COND_SIGNAL_WRAP
 *   EPOCH        of the process that all this is about. After a fork, the waiters are gone.
 */
#define COND_DRAINING    UINT64_C(1)
#define COND_SLOTS       (UINT64_C(0xff) << 1)
#define COND_ONE_REF     (UINT64_C(1) << 9)
#define COND_REFS        (UINT64_C(0x7fffff) * COND_ONE_REF)
#define COND_SPINNERS    (COND_SLOTS << 31)
#define COND_ONE_SLEEPER (UINT64_C(1) << 40)
#define COND_SLEEPERS    (UINT64_C(0xff) * COND_ONE_SLEEPER)
#define COND_REALTIME    (UINT64_C(1) << 48)
#define COND_SIGNAL_WRAP 8
#define COND_ONE_SIGNAL  (UINT64_C(1) << 49)
#define COND_SIGNALS     ((COND_SIGNAL_WRAP - 1) * COND_ONE_SIGNAL)
#define COND_ONE_EPOCH   (UINT64_C(1) << 52)
#define COND_EPOCH       (-COND_ONE_EPOCH)

/* One wait, on the waiter's stack. No other thread sees it. */
struct futex_cond_waiter {
    struct futex_cond *cond;
    uint64_t epoch;
    uint64_t slot;    /* its bit of SLOTS, or 0 for a sleeper */
    uint64_t signals; /* this and the next: as a sleeper found them */
    uint32_t sequence;
    int64_t delay; /* of a spinner's first look. The caller may set it once it has entered. */
    int64_t now;   /* when it entered; after the wait, when it last looked as a spinner */
};

void stile__futex_cond_enter(struct futex_cond *cond, struct futex_cond_waiter *self);

/* Returns 0 if woken, which may be spurious, or the deadline's error. */
int stile__futex_cond_await(struct futex_cond_waiter *self, struct deadline deadline,
                            bool cancellable);

/* Ends a wait that was cancelled or never awaited, and passes on a signal that it was given. */
void stile__futex_cond_abandon(struct futex_cond_waiter *self);

/* Takes no lock, so it is safe in a signal handler. */
void stile__futex_cond_wake(struct futex_cond *cond, bool all);

/* Returns when no thread that has begun to wait will touch `cond` again. */
void stile__futex_cond_drain(struct futex_cond *cond);

/*
 * Returns whether it saw a waiter. One enters before it releases its mutex, so a thread that has
 * since held that sees it.
 */
static inline bool futex_cond_wake(struct futex_cond *cond, bool all)
{
    if (likely(!(load(&cond->state, RELAXED) & (COND_SPINNERS | COND_SLEEPERS))))
        return false;
    stile__futex_cond_wake(cond, all);
    return true;
}

#endif
