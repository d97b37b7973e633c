/*
 * A condition variable's seats: where its only waiter waits, on the cond itself.
 *
 * Handing over through a node costs three cache misses: the waker writes the node, the waiter reads
 * it, and then fetches the mutex. The cond usually shares a line with its mutex, so a waiter that
 * watches it there pays one. But it then reads the cond after its wake-up, so only a cond that is
 * drained before it is freed may have a seated waiter.
 *
 * The seats are bits of the `pins` tally, so a drain waits for them too. A seat is TAKEN until its
 * thread has left, and WAITING until that thread is called or gives up; whoever clears that bit
 * decides which. At most one is WAITING, and its thread is the oldest waiter. There are two because
 * a waker often waits next, before the thread that it woke has got up.
 */
#ifndef STILE_SYNC_COND_SEATS_H
#define STILE_SYNC_COND_SEATS_H

#include <errno.h>
#include <stile/cond.h>

#include "wait/refcount.h"

/* A seat is named by its TAKEN bit. Its WAITING bit is also the futex class that it sleeps in. */
enum {
    FIRST_SEAT = REFCOUNT_ONE,
    SECOND_SEAT = REFCOUNT_ONE << 1,
    ANY_WAITING = (FIRST_SEAT | SECOND_SEAT) << 2,
    SEAT_ASLEEP = REFCOUNT_ONE << 4, /* the one that is WAITING */
    ONE_PIN = REFCOUNT_ONE << 5,
};

static inline uint32_t waiting_bit(uint32_t seat)
{
    return seat << 2;
}

/* Returns the seat, or 0 if there is none to be had. The mutex orders this before any signal. */
static inline uint32_t seat_take(stile_cond_t *cond)
{
    uint32_t seen = load(&cond->pins, RELAXED);
    uint32_t seat = seen & FIRST_SEAT ? SECOND_SEAT : FIRST_SEAT;
    if (seen & (seat | ANY_WAITING))
        return 0;
    return cas_from(&cond->pins, seen, seen | seat | waiting_bit(seat), RELAXED) ? seat : 0;
}

static inline bool any_seat_waits(const stile_cond_t *cond)
{
    return load(&cond->pins, RELAXED) & ANY_WAITING;
}

/* The acquire pairs with seat_call. */
static inline bool seat_is_called(const stile_cond_t *cond, uint32_t seat)
{
    return !(load(&cond->pins, ACQUIRE) & waiting_bit(seat));
}

/* Wakes the seated waiter, if there is one. That thread may then drain and free the cond. */
static inline bool seat_call(stile_cond_t *cond)
{
    if (!any_seat_waits(cond))
        return false;
    uint32_t before = fetch_and(&cond->pins, ~(uint32_t)(ANY_WAITING | SEAT_ASLEEP), RELEASE);
    if (before & SEAT_ASLEEP)
        stile__futex_wake(&cond->pins, EVERYONE, before & ANY_WAITING);
    return before & ANY_WAITING;
}

/* A cancellation point. Returns 0 once called, or the deadline's error. */
static inline int seat_sleep(stile_cond_t *cond, uint32_t seat, struct deadline deadline)
{
    for (uint32_t seen; (seen = load(&cond->pins, ACQUIRE)) & waiting_bit(seat);) {
        if (!cas_from(&cond->pins, seen, seen | SEAT_ASLEEP, RELAXED))
            continue;
        int result = stile__futex_wait_cancellable(&cond->pins, seen | SEAT_ASLEEP,
                                                   waiting_bit(seat), deadline);
        if (result == ETIMEDOUT || result == EINVAL)
            return result;
    }
    return 0;
}

/* Returns false if the thread had been called after all. */
static inline bool seat_give_up(stile_cond_t *cond, uint32_t seat)
{
    uint32_t seen = load(&cond->pins, ACQUIRE);
    while (seen & waiting_bit(seat))
        if (cas(&cond->pins, &seen, seen & ~(waiting_bit(seat) | SEAT_ASLEEP), ACQUIRE, ACQUIRE))
            return true;
    return false;
}

#endif
