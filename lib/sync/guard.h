/*
 * The lock inside the native condition variable: three states like the mutex, in the low bits of a
 * word whose rest is the epoch of the process that last took it. One swap thus both takes the guard
 * and finds out that a fork has come between, even if a thread that is now gone held it then.
 */
#ifndef STILE_SYNC_GUARD_H
#define STILE_SYNC_GUARD_H

#include "sync/mutex.h"
#include "sys/identity.h"

#define GUARD_STATE 3U

static inline uint32_t guard_epoch(void)
{
    return stile__process_epoch() * (GUARD_STATE + 1);
}

/* Returns false, with the guard held all the same, if this process has never taken it before. */
bool stile__guard_lock(uint32_t *guard);

static inline void guard_unlock(uint32_t *guard)
{
    uint32_t epoch = load(guard, RELAXED) & ~GUARD_STATE;
    if ((exchange(guard, epoch | UNLOCKED, RELEASE) & GUARD_STATE) == CONTESTED)
        stile__futex_wake(guard, 1, ANY_CLASS);
}

static inline bool guard_is_free(const uint32_t *guard)
{
    return (load(guard, ACQUIRE) & GUARD_STATE) == UNLOCKED;
}

#endif
