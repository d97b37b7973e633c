/*
 * A mutex whose holder runs at the priority of its most urgent waiter. All zero bytes are unlocked.
 * See stile_pi_mutex_lock(3).
 */
#ifndef STILE_PI_MUTEX_H
#define STILE_PI_MUTEX_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("mutex") stile_pi_mutex {
    uint32_t word;
    uint32_t hints;
} stile_pi_mutex_t;

/* clang-format off */
#define STILE_PI_MUTEX_INIT {0, 0}
/* clang-format on */

STILE_API void stile_pi_mutex_lock(stile_pi_mutex_t *mutex) STILE_ACQUIRES(*mutex);
STILE_API bool stile_pi_mutex_try_lock(stile_pi_mutex_t *mutex) STILE_TRIES(true, *mutex);

/* Also EDEADLK if waiting would close a cycle, and ESRCH if the holder has exited. */
STILE_API int stile_pi_mutex_lock_until(stile_pi_mutex_t *mutex, const struct timespec *deadline)
    STILE_TRIES(0, *mutex);

/* EPERM, with nothing changed, unless the caller holds the mutex. */
STILE_API int stile_pi_mutex_unlock(stile_pi_mutex_t *mutex) STILE_RELEASES(*mutex);

static inline stile_pi_mutex_t *stile_pi_mutex_enter_(stile_pi_mutex_t *mutex)
    STILE_ASSERTS_(*mutex) STILE_NO_ANALYSIS
{
    stile_pi_mutex_lock(mutex);
    return mutex;
}

static inline void stile_pi_mutex_leave_(stile_pi_mutex_t **mutex) STILE_NO_ANALYSIS
{
    stile_pi_mutex_unlock(*mutex);
}

/* Holds the mutex until the enclosing block ends. */
#define STILE_PI_MUTEX_GUARD(mutex)                                                                \
    STILE_GUARD_(stile_pi_mutex_t, stile_pi_mutex_enter_, stile_pi_mutex_leave_, mutex)

STILE_END_DECLS

#endif
