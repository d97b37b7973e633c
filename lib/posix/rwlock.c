/*
 * glibc's first two kinds both let a thread read-lock again, and are the core lock as it is.
 *
 * PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP asks that no reader enter while a writer waits. That
 * is a gate in front of the core: `writers` counts those that hold or wait, and a reader goes on
 * only when it is zero.
 */
#include "posix/rwlock.h"

#include <errno.h>
#include <string.h>

#include "posix/next.h"
#include "wait/policy.h"

/* In `writers`. The gate only orders turns, so all its accesses are relaxed. */
enum {
    GATE_AWAITED = 1,
    ONE_WRITER = 2,
};

static bool has_gate(const struct posix_rwlock *lock)
{
    return lock->kind == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

static bool gate_is_shut(const struct posix_rwlock *lock)
{
    return has_gate(lock) && load(&lock->writers, RELAXED) != 0;
}

static void shut_gate(struct posix_rwlock *lock)
{
    if (has_gate(lock))
        fetch_add(&lock->writers, ONE_WRITER, RELAXED);
}

/* Returns whether readers are to be woken. */
static bool leave_gate(struct posix_rwlock *lock)
{
    if (!has_gate(lock))
        return false;
    uint32_t seen = load(&lock->writers, RELAXED);
    while (!cas(&lock->writers, &seen, seen < 2 * ONE_WRITER ? 0 : seen - ONE_WRITER, RELAXED,
                RELAXED))
        ;
    return seen == (ONE_WRITER | GATE_AWAITED);
}

static int await_gate(struct posix_rwlock *lock, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_LOCK, &lock->writers, deadline);
    for (uint32_t seen; (seen = load(&lock->writers, RELAXED)) != 0;) {
        if (!stile__wait_spin(&wait) &&
            cas_from(&lock->writers, seen, seen | GATE_AWAITED, RELAXED) &&
            stile__futex_wait(&lock->writers, seen | GATE_AWAITED, ANY_CLASS, deadline) ==
                ETIMEDOUT)
            return ETIMEDOUT;
    }
    stile__wait_end(&wait);
    return 0;
}

int stile__posix_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attr)
{
    int kind = PTHREAD_RWLOCK_DEFAULT_NP;
    if (attr) {
        int shared;
        pthread_rwlockattr_getpshared(attr, &shared);
        if (shared != PTHREAD_PROCESS_PRIVATE)
            return NEXT(pthread_rwlock_init)(lock, attr);
        pthread_rwlockattr_getkind_np(attr, &kind);
    }
    memset(lock, 0, sizeof *lock);
    as_rwlock(lock)->kind = (uint32_t)kind;
    return 0;
}

int stile__posix_rwlock_destroy(pthread_rwlock_t *lock)
{
    return rwlock_is_forwarded(as_rwlock(lock)) ? NEXT(pthread_rwlock_destroy)(lock) : 0;
}

static bool caller_is_writer(const struct posix_rwlock *lock)
{
    return load(&lock->writer, RELAXED) == thread_id();
}

int stile__posix_rwlock_wait_to_read(struct posix_rwlock *lock, struct deadline deadline)
{
    if (caller_is_writer(lock))
        return EDEADLK;
    int error = gate_is_shut(lock) ? await_gate(lock, deadline) : 0;
    return error ? error : stile__rwlock_read_lock(&lock->core, deadline);
}

int stile__posix_rwlock_wait_to_write(struct posix_rwlock *lock, struct deadline deadline)
{
    if (caller_is_writer(lock))
        return EDEADLK;
    shut_gate(lock);
    int error = stile__rwlock_write_lock(&lock->core, deadline);
    if (!error)
        store(&lock->writer, thread_id(), RELAXED);
    else if (leave_gate(lock))
        stile__futex_wake(&lock->writers, EVERYONE, ANY_CLASS);
    return error;
}

static int become_writer(struct posix_rwlock *lock)
{
    shut_gate(lock);
    store(&lock->writer, thread_id(), RELAXED);
    return 0;
}

/* Unlike a mutex, a rwlock checks its deadline even if it need not wait. */
static bool is_malformed(clockid_t clock, const struct timespec *at)
{
    return at && (!clock_is_supported(clock) || !timespec_is_valid(at));
}

int stile__posix_rwlock_clockrdlock(pthread_rwlock_t *object, clockid_t clock,
                                    const struct timespec *at)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (rwlock_is_forwarded(lock))
        return at ? NEXT(pthread_rwlock_clockrdlock)(object, clock, at)
                  : NEXT(pthread_rwlock_rdlock)(object);
    if (is_malformed(clock, at))
        return EINVAL;
    if (!gate_is_shut(lock) && rwlock_read_lock_fast(&lock->core))
        return 0;
    return stile__posix_rwlock_wait_to_read(lock, (struct deadline){at, clock});
}

int stile__posix_rwlock_clockwrlock(pthread_rwlock_t *object, clockid_t clock,
                                    const struct timespec *at)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (rwlock_is_forwarded(lock))
        return at ? NEXT(pthread_rwlock_clockwrlock)(object, clock, at)
                  : NEXT(pthread_rwlock_wrlock)(object);
    if (is_malformed(clock, at))
        return EINVAL;
    if (rwlock_write_lock_fast(&lock->core))
        return become_writer(lock);
    return stile__posix_rwlock_wait_to_write(lock, (struct deadline){at, clock});
}

int stile__posix_rwlock_tryrdlock(pthread_rwlock_t *object)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (rwlock_is_forwarded(lock))
        return NEXT(pthread_rwlock_tryrdlock)(object);
    if (gate_is_shut(lock))
        return EBUSY;
    return stile__rwlock_try_read_lock(&lock->core);
}

int stile__posix_rwlock_trywrlock(pthread_rwlock_t *object)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (rwlock_is_forwarded(lock))
        return NEXT(pthread_rwlock_trywrlock)(object);
    return stile__rwlock_try_write_lock(&lock->core) ? become_writer(lock) : EBUSY;
}

int stile__posix_rwlock_unlock_any(pthread_rwlock_t *object)
{
    struct posix_rwlock *lock = as_rwlock(object);
    if (rwlock_is_forwarded(lock))
        return NEXT(pthread_rwlock_unlock)(object);

    /* Open the gate first: after the release, the next owner may free the lock. */
    bool wake = (load(&lock->core.state, RELAXED) & WRITER) && leave_gate(lock);
    posix_rwlock_release(lock);
    if (wake)
        stile__futex_wake(&lock->writers, EVERYONE, ANY_CLASS);
    return 0;
}
