/* A mutex that is not recursive. All zero bytes are unlocked. See stile_mutex_lock(3). */
#ifndef STILE_MUTEX_H
#define STILE_MUTEX_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("mutex") stile_mutex {
    uint32_t word;
    uint32_t hints;
} stile_mutex_t;

/* clang-format off */
#define STILE_MUTEX_INIT {0, 0}
/* clang-format on */

/* In `hints`: the mutex is being handed off to a starving waiter. */
#define STILE_HANDOFF_ 1u

STILE_API void stile_mutex_lock_slow_(stile_mutex_t *mutex);
STILE_API void stile_mutex_unlock_slow_(stile_mutex_t *mutex);

STILE_API bool stile_mutex_try_lock(stile_mutex_t *mutex) STILE_TRIES(true, *mutex);
STILE_API int stile_mutex_lock_until(stile_mutex_t *mutex, const struct timespec *deadline)
    STILE_TRIES(0, *mutex);

STILE_INLINE_ void stile_mutex_lock(stile_mutex_t *mutex) STILE_ACQUIRES(*mutex) STILE_NO_ANALYSIS
{
    uint32_t unlocked = 0;
    if (__builtin_expect(stile_observed_ ||
                             (__atomic_load_n(&mutex->hints, __ATOMIC_RELAXED) & STILE_HANDOFF_) ||
                             !__atomic_compare_exchange_n(&mutex->word, &unlocked, 1, false,
                                                          __ATOMIC_ACQUIRE, __ATOMIC_RELAXED),
                         0))
        stile_mutex_lock_slow_(mutex);
}

/* The mutex must be locked, though not necessarily by the caller. */
STILE_INLINE_ void stile_mutex_unlock(stile_mutex_t *mutex) STILE_RELEASES(*mutex) STILE_NO_ANALYSIS
{
    uint32_t locked = 1;
    if (__builtin_expect(stile_observed_ ||
                             !__atomic_compare_exchange_n(&mutex->word, &locked, 0, false,
                                                          __ATOMIC_RELEASE, __ATOMIC_RELAXED),
                         0))
        stile_mutex_unlock_slow_(mutex);
}

static inline stile_mutex_t *stile_mutex_enter_(stile_mutex_t *mutex)
    STILE_ASSERTS_(*mutex) STILE_NO_ANALYSIS
{
    stile_mutex_lock(mutex);
    return mutex;
}

static inline void stile_mutex_leave_(stile_mutex_t **mutex) STILE_NO_ANALYSIS
{
    stile_mutex_unlock(*mutex);
}

/* Holds the mutex until the enclosing block ends. */
#define STILE_MUTEX_GUARD(mutex)                                                                   \
    STILE_GUARD_(stile_mutex_t, stile_mutex_enter_, stile_mutex_leave_, mutex)

STILE_END_DECLS

#endif
