/*
 * A condition variable's seats: where its only waiter spins, on the cond itself.
 *
 * Handing over through a node costs three cache misses: the waker writes the node, the waiter reads
 * it, and then fetches the mutex. The cond usually shares a line with its mutex, so a waiter that
 * watches it there pays one. But it then reads the cond after its wake-up, so only a cond that is
 * drained before it is freed may have a seated waiter.
 *
 * The seats are bits of the `pins` tally, so a drain waits for them too. A seat is TAKEN until its
 * thread has noticed its wake-up, and WAITING until that is sent. At most one is WAITING, and its
 * thread is the oldest waiter. There are two because a waker often waits next, before the thread
 * that it woke has got up.
 */
#ifndef STILE_SYNC_COND_SEATS_H
#define STILE_SYNC_COND_SEATS_H

#include <stile/cond.h>

#include "wait/tally.h"

/* A seat is named by its TAKEN bit. */
enum {
    FIRST_SEAT = TALLY_ONE,
    SECOND_SEAT = TALLY_ONE << 1,
    TAKEN_TO_WAITING = 4, /* times a seat gives its WAITING bit */
    ANY_WAITING = (FIRST_SEAT | SECOND_SEAT) * TAKEN_TO_WAITING,
    ONE_PIN = TALLY_ONE << 4,
};

/* Returns the seat, or 0 if there is none to be had. The mutex orders this before any signal. */
static inline uint32_t seat_take(stile_cond_t *cond)
{
    uint32_t seen = load(&cond->pins, RELAXED);
    uint32_t seat = seen & FIRST_SEAT ? SECOND_SEAT : FIRST_SEAT;
    if (seen & (seat | ANY_WAITING))
        return 0;
    return cas_from(&cond->pins, seen, seen | seat | seat * TAKEN_TO_WAITING, RELAXED) ? seat : 0;
}

/* Acquire pairs with seat_call, and with seat_swap_for_pin. */
static inline bool seat_is_waiting(const stile_cond_t *cond, uint32_t waiting_bits)
{
    return load(&cond->pins, ACQUIRE) & waiting_bits;
}

/* Wakes the seated waiter, if there is one. */
static inline bool seat_call(stile_cond_t *cond)
{
    return seat_is_waiting(cond, ANY_WAITING) &&
           (fetch_and(&cond->pins, ~(uint32_t)ANY_WAITING, ACQ_REL) & ANY_WAITING);
}

/* Gets up with a pin instead, unless called meanwhile. Release: the caller has queued itself. */
static inline bool seat_swap_for_pin(stile_cond_t *cond, uint32_t seat)
{
    uint32_t waiting = seat * TAKEN_TO_WAITING;
    uint32_t seen = load(&cond->pins, ACQUIRE);
    while (seen & waiting)
        if (cas(&cond->pins, &seen, seen - seat - waiting + ONE_PIN, ACQ_REL, ACQUIRE))
            return true;
    return false;
}

#endif
