/* pthread_rwlock_t. A default lock that is free is handled here, and all else in rwlock.c. */
#ifndef STILE_POSIX_RWLOCK_H
#define STILE_POSIX_RWLOCK_H

#include "posix/layout.h"
#include "sync/rwlock.h"
#include "sys/identity.h"

static inline struct posix_rwlock *as_rwlock(pthread_rwlock_t *lock)
{
    return (struct posix_rwlock *)lock;
}

/* Process-shared. */
static inline bool rwlock_is_forwarded(const struct posix_rwlock *lock)
{
    return lock->shared;
}

static inline bool rwlock_is_default(const struct posix_rwlock *lock)
{
    return likely((lock->shared | lock->kind) == 0);
}

int stile__posix_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attr);
int stile__posix_rwlock_destroy(pthread_rwlock_t *lock);
int stile__posix_rwlock_tryrdlock(pthread_rwlock_t *lock);
int stile__posix_rwlock_trywrlock(pthread_rwlock_t *lock);

/* For a lock of any kind. `at` may be NULL. */
int stile__posix_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock,
                                    const struct timespec *at);
int stile__posix_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock,
                                    const struct timespec *at);
int stile__posix_rwlock_unlock_any(pthread_rwlock_t *lock);

/* The rest of a default lock's rdlock and wrlock, once the fast step has failed. */
int stile__posix_rwlock_wait_to_read(struct posix_rwlock *lock, struct deadline deadline);
int stile__posix_rwlock_wait_to_write(struct posix_rwlock *lock, struct deadline deadline);

static inline int stile__posix_rwlock_rdlock(pthread_rwlock_t *object)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (!rwlock_is_default(lock))
        return stile__posix_rwlock_clockrdlock(object, CLOCK_REALTIME, NULL);
    return rwlock_read_lock_fast(&lock->core) ? 0
                                              : stile__posix_rwlock_wait_to_read(lock, NO_DEADLINE);
}

static inline int stile__posix_rwlock_wrlock(pthread_rwlock_t *object)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (!rwlock_is_default(lock))
        return stile__posix_rwlock_clockwrlock(object, CLOCK_REALTIME, NULL);
    if (!rwlock_write_lock_fast(&lock->core))
        return stile__posix_rwlock_wait_to_write(lock, NO_DEADLINE);
    store(&lock->writer, thread_id(), RELAXED);
    return 0;
}

/* WRITER cannot change while the caller holds the lock, so it tells which way that is. */
static inline int posix_rwlock_release(struct posix_rwlock *lock)
{
    uint64_t seen = load(&lock->core.state, RELAXED);
    if (unlikely(seen & WRITER)) {
        store(&lock->writer, 0, RELAXED);
        rwlock_write_unlock(&lock->core, seen);
    } else {
        rwlock_read_unlock(&lock->core, seen);
    }
    return 0;
}

static inline int stile__posix_rwlock_unlock(pthread_rwlock_t *object)
{
    if (!rwlock_is_default(as_rwlock(object)))
        return stile__posix_rwlock_unlock_any(object);
    return posix_rwlock_release(as_rwlock(object));
}

#endif
