/* pthread_spinlock_t. Any of them may be shared with a process on glibc, so the values are its. */
#ifndef STILE_POSIX_SPIN_H
#define STILE_POSIX_SPIN_H

#include <pthread.h>

#include "spin/ttas.h"

#if defined(__x86_64__)
#define SPIN_OPEN 1U
#else
#define SPIN_OPEN 0U
#endif

static inline int stile__posix_spin_unlock(pthread_spinlock_t *lock)
{
    ttas_unlock((uint32_t *)lock, SPIN_OPEN);
    return 0;
}

static inline int stile__posix_spin_init(pthread_spinlock_t *lock)
{
    return stile__posix_spin_unlock(lock);
}

static inline int stile__posix_spin_destroy(pthread_spinlock_t *lock)
{
    (void)lock;
    return 0;
}

static inline int stile__posix_spin_lock(pthread_spinlock_t *lock)
{
    return ttas_lock((uint32_t *)lock, SPIN_OPEN, NO_DEADLINE);
}

static inline int stile__posix_spin_trylock(pthread_spinlock_t *lock)
{
    return ttas_try_lock((uint32_t *)lock, SPIN_OPEN) ? 0 : EBUSY;
}

#endif
