/* A reader-writer lock. All zero bytes are unlocked. See stile_rwlock_read_lock(3). */
#ifndef STILE_RWLOCK_H
#define STILE_RWLOCK_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("rwlock") stile_rwlock {
    uint64_t state;
    uint32_t reserved;
    uint32_t hints;
} stile_rwlock_t;

/* clang-format off */
#define STILE_RWLOCK_INIT {0, 0, 0}
/* clang-format on */

/* A thread that holds a read lock may take it again, even while a writer waits. */
STILE_API void stile_rwlock_read_lock(stile_rwlock_t *lock) STILE_ACQUIRES_SHARED(*lock);
STILE_API bool stile_rwlock_try_read_lock(stile_rwlock_t *lock) STILE_TRIES_SHARED(true, *lock);
STILE_API int stile_rwlock_read_lock_until(stile_rwlock_t *lock, const struct timespec *deadline)
    STILE_TRIES_SHARED(0, *lock);
STILE_API void stile_rwlock_read_unlock(stile_rwlock_t *lock) STILE_RELEASES_SHARED(*lock);

STILE_API void stile_rwlock_write_lock(stile_rwlock_t *lock) STILE_ACQUIRES(*lock);
STILE_API bool stile_rwlock_try_write_lock(stile_rwlock_t *lock) STILE_TRIES(true, *lock);
STILE_API int stile_rwlock_write_lock_until(stile_rwlock_t *lock, const struct timespec *deadline)
    STILE_TRIES(0, *lock);
STILE_API void stile_rwlock_write_unlock(stile_rwlock_t *lock) STILE_RELEASES(*lock);

/* Turns the caller's write lock into a read lock, with no writer in between. */
STILE_API void stile_rwlock_downgrade(stile_rwlock_t *lock) STILE_RELEASES(*lock)
    STILE_ACQUIRES_SHARED(*lock);

static inline stile_rwlock_t *stile_rwlock_read_enter_(stile_rwlock_t *lock)
    STILE_ASSERTS_SHARED_(*lock) STILE_NO_ANALYSIS
{
    stile_rwlock_read_lock(lock);
    return lock;
}

static inline void stile_rwlock_read_leave_(stile_rwlock_t **lock) STILE_NO_ANALYSIS
{
    stile_rwlock_read_unlock(*lock);
}

static inline stile_rwlock_t *stile_rwlock_write_enter_(stile_rwlock_t *lock)
    STILE_ASSERTS_(*lock) STILE_NO_ANALYSIS
{
    stile_rwlock_write_lock(lock);
    return lock;
}

static inline void stile_rwlock_write_leave_(stile_rwlock_t **lock) STILE_NO_ANALYSIS
{
    stile_rwlock_write_unlock(*lock);
}

/* Hold the lock until the enclosing block ends. */
#define STILE_RWLOCK_READ_GUARD(lock)                                                              \
    STILE_GUARD_(stile_rwlock_t, stile_rwlock_read_enter_, stile_rwlock_read_leave_, lock)
#define STILE_RWLOCK_WRITE_GUARD(lock)                                                             \
    STILE_GUARD_(stile_rwlock_t, stile_rwlock_write_enter_, stile_rwlock_write_leave_, lock)

STILE_END_DECLS

#endif
