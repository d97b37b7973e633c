/*
 * The mutex, for both faces; mutex.c has the protocol. The word and its hints (wait/handoff.h) are
 * passed apart, because glibc's layout keeps them apart.
 */
#ifndef STILE_SYNC_MUTEX_H
#define STILE_SYNC_MUTEX_H

#include "sys/cpu.h"
#include "wait/handoff.h"

enum {
    UNLOCKED = 0,
    LOCKED = 1,
    CONTESTED = 2,
};

/* Takes no notice of a hand-off: a mutex that nobody holds must not refuse a try. */
static inline bool mutex_try_lock(uint32_t *word)
{
    return load(word, RELAXED) == UNLOCKED && cas_from(word, UNLOCKED, LOCKED, ACQUIRE);
}

static inline bool mutex_lock_fast(uint32_t *word, const uint32_t *hints)
{
    return likely(!handoff_is_pending(hints)) && likely(cas_from(word, UNLOCKED, LOCKED, ACQUIRE));
}

/* Does the whole job, but is slower than mutex_lock_fast where that succeeds. */
int stile__mutex_lock(uint32_t *word, uint32_t *hints, struct deadline deadline);

static inline int mutex_lock(uint32_t *word, uint32_t *hints, struct deadline deadline)
{
    return mutex_lock_fast(word, hints) ? 0 : stile__mutex_lock(word, hints, deadline);
}

static inline void mutex_unlock(uint32_t *word, const uint32_t *hints)
{
    /* Read the hints first: once the word is UNLOCKED, the next owner may free the mutex. */
    uint32_t seen = load(hints, RELAXED);
    if (unlikely(exchange(word, UNLOCKED, RELEASE) == CONTESTED))
        stile__handoff_wake(word, seen);
}

#endif
