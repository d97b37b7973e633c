/*
 * The test-and-test-and-set lock, for both faces. The caller says which value is `open`, because
 * glibc's differs between processors; the lock is held at any other. An unlock is a plain store
 * and wakes nobody, so this works between processes too.
 */
#ifndef STILE_SPIN_TTAS_H
#define STILE_SPIN_TTAS_H

#include <errno.h>

#include "sys/atomic.h"
#include "sys/cpu.h"
#include "wait/policy.h"

static inline bool ttas_try_lock(uint32_t *word, uint32_t open)
{
    return cas_from(word, open, !open, ACQUIRE);
}

static inline void ttas_unlock(uint32_t *word, uint32_t open)
{
    store(word, open, RELEASE);
}

/* For when a try has failed. Returns 0 or the deadline's error. */
int stile__ttas_wait(uint32_t *word, uint32_t open, struct deadline deadline);

static inline int ttas_lock(uint32_t *word, uint32_t open, struct deadline deadline)
{
    return likely(ttas_try_lock(word, open)) ? 0 : stile__ttas_wait(word, open, deadline);
}

#endif
