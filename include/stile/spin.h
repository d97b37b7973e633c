/* A test-and-test-and-set lock. All zero bytes are unlocked. See stile_spin_lock(3). */
#ifndef STILE_SPIN_H
#define STILE_SPIN_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("spinlock") stile_spin {
    uint32_t word;
    uint32_t hints;
} stile_spin_t;

/* clang-format off */
#define STILE_SPIN_INIT {0, 0}
/* clang-format on */

STILE_API void stile_spin_lock(stile_spin_t *lock) STILE_ACQUIRES(*lock);
STILE_API bool stile_spin_try_lock(stile_spin_t *lock) STILE_TRIES(true, *lock);
STILE_API int stile_spin_lock_until(stile_spin_t *lock, const struct timespec *deadline)
    STILE_TRIES(0, *lock);
STILE_API void stile_spin_unlock(stile_spin_t *lock) STILE_RELEASES(*lock);

static inline stile_spin_t *stile_spin_enter_(stile_spin_t *lock)
    STILE_ASSERTS_(*lock) STILE_NO_ANALYSIS
{
    stile_spin_lock(lock);
    return lock;
}

static inline void stile_spin_leave_(stile_spin_t **lock) STILE_NO_ANALYSIS
{
    stile_spin_unlock(*lock);
}

/* Holds the lock until the enclosing block ends. */
#define STILE_SPIN_GUARD(lock)                                                                     \
    STILE_GUARD_(stile_spin_t, stile_spin_enter_, stile_spin_leave_, lock)

STILE_END_DECLS

#endif
