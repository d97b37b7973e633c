/*
 * A reference count of the threads that use an object, or that have finished with it, so that
 * another can wait to free it. Bit 0 says that one waits; the rest is the count, modulo 2^31.
 */
#ifndef STILE_WAIT_REFCOUNT_H
#define STILE_WAIT_REFCOUNT_H

#include "sys/atomic.h"
#include "sys/futex.h"

enum {
    REFCOUNT_AWAITED = 1,
    REFCOUNT_ONE = 2,
};

/*
 * `change` is a multiple of REFCOUNT_ONE. This may be the caller's last touch of the object, and
 * its release pairs with refcount_await.
 */
static inline void refcount_add(uint32_t *word, int32_t change)
{
    if (fetch_add(word, (uint32_t)change, RELEASE) & REFCOUNT_AWAITED)
        stile__futex_wake(word, EVERYONE, ANY_CLASS);
}

static inline void refcount_await(uint32_t *word, uint32_t count)
{
    uint32_t seen = load(word, ACQUIRE);
    while ((seen & ~(uint32_t)REFCOUNT_AWAITED) != count * REFCOUNT_ONE) {
        if (cas_from(word, seen, seen | REFCOUNT_AWAITED, RELAXED))
            stile__futex_wait(word, seen | REFCOUNT_AWAITED, ANY_CLASS, NO_DEADLINE);
        seen = load(word, ACQUIRE);
    }
}

#endif
