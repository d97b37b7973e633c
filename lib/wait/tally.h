/*
 * A tally counts the threads that are done with an object, or not yet done, so that another can
 * wait to free it. Bit 0 says that one waits; the rest is the count, modulo 2^31.
 */
#ifndef STILE_WAIT_TALLY_H
#define STILE_WAIT_TALLY_H

#include "sys/atomic.h"
#include "sys/futex.h"

enum {
    TALLY_AWAITED = 1,
    TALLY_ONE = 2,
};

/*
 * `change` is a multiple of TALLY_ONE. This may be the caller's last touch of the object, and its
 * release pairs with tally_await.
 */
static inline void tally_add(uint32_t *tally, int32_t change)
{
    if (fetch_add(tally, (uint32_t)change, RELEASE) & TALLY_AWAITED)
        stile__futex_wake(tally, EVERYONE, ANY_CLASS);
}

static inline void tally_await(uint32_t *tally, uint32_t count)
{
    uint32_t seen = load(tally, ACQUIRE);
    while ((seen & ~(uint32_t)TALLY_AWAITED) != count * TALLY_ONE) {
        if (cas_from(tally, seen, seen | TALLY_AWAITED, RELAXED))
            stile__futex_wait(tally, seen | TALLY_AWAITED, ANY_CLASS, NO_DEADLINE);
        seen = load(tally, ACQUIRE);
    }
}

#endif
