/* pthread_mutex_t. A free default or recursive mutex is handled here, and all else in mutex.c. */
#ifndef STILE_POSIX_MUTEX_H
#define STILE_POSIX_MUTEX_H

#include <errno.h>
#include <sys/single_threaded.h>

#include "posix/layout.h"
#include "sync/mutex.h"
#include "sys/identity.h"

/* A kind is a PTHREAD_MUTEX_* type and flags. Any flag but this one makes the mutex glibc's. */
#define KIND_TYPE       3U
#define KIND_NO_ELISION 512U

static inline struct posix_mutex *as_mutex(pthread_mutex_t *mutex)
{
    return (struct posix_mutex *)mutex;
}

/* Robust, priority-protocol, process-shared or destroyed. */
static inline bool mutex_is_forwarded(const struct posix_mutex *mutex)
{
    return load(&mutex->kind, RELAXED) & ~(KIND_TYPE | KIND_NO_ELISION);
}

int stile__posix_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr);
int stile__posix_mtx_init(pthread_mutex_t *mutex, int type);
int stile__posix_mutex_destroy(pthread_mutex_t *mutex);
int stile__posix_mutex_trylock(pthread_mutex_t *mutex);
int stile__posix_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                 const struct timespec *at);

/* For a mutex of any kind. */
int stile__posix_mutex_lock_any(pthread_mutex_t *mutex);
int stile__posix_mutex_unlock_any(pthread_mutex_t *mutex);

/* The rest of a lock, once the fast step has failed. Returns 0. */
int stile__posix_mutex_contend(struct posix_mutex *mutex);

/*
 * With one thread, only a signal handler can come between the two accesses, and it leaves the word
 * as it found it. The word has the usual values, so a thread may be started while it is held.
 */
static inline bool posix_mutex_take_fast(struct posix_mutex *mutex)
{
    if (!__libc_single_threaded)
        return mutex_lock_fast(&mutex->word, &mutex->hints);
    if (unlikely(load(&mutex->word, RELAXED) != UNLOCKED))
        return false;
    store(&mutex->word, LOCKED, RELAXED);
    __atomic_signal_fence(SEQ_CST);
    return true;
}

static inline void posix_mutex_add_users(struct posix_mutex *mutex, int change)
{
    store(&mutex->users, load(&mutex->users, RELAXED) + (uint32_t)change, RELAXED);
}

static inline void posix_mutex_own(struct posix_mutex *mutex, pid_t owner)
{
    store(&mutex->owner, owner, RELAXED);
    posix_mutex_add_users(mutex, 1);
    store(&mutex->turns, load(&mutex->turns, RELAXED) + 1, RELAXED);
}

static inline int posix_mutex_release(struct posix_mutex *mutex)
{
    store(&mutex->owner, 0, RELAXED);
    posix_mutex_add_users(mutex, -1);
    if (!__libc_single_threaded)
        mutex_unlock(&mutex->word, &mutex->hints);
    else
        store(&mutex->word, UNLOCKED, RELEASE);
    return 0;
}

static inline int posix_mutex_lock_again(struct posix_mutex *mutex)
{
    if (unlikely(mutex->depth == UINT32_MAX))
        return EAGAIN;
    mutex->depth++;
    return 0;
}

/* Only the caller could have stored its own id in `owner`, so a relaxed load is enough to tell. */
static inline int stile__posix_mutex_lock(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    uint32_t kind = load(&mutex->kind, RELAXED);
    ptrdiff_t id_offset = load(&stile__thread_id_offset, RELAXED);
    if (unlikely(kind > PTHREAD_MUTEX_RECURSIVE || !id_offset))
        return stile__posix_mutex_lock_any(object);

    pid_t self = thread_id_at(id_offset);
    if (likely(kind == PTHREAD_MUTEX_NORMAL)) {
        if (!posix_mutex_take_fast(mutex))
            return stile__posix_mutex_contend(mutex);
    } else if (load(&mutex->owner, RELAXED) == self) {
        return posix_mutex_lock_again(mutex);
    } else if (posix_mutex_take_fast(mutex)) {
        mutex->depth = 1;
    } else {
        return stile__posix_mutex_contend(mutex);
    }
    posix_mutex_own(mutex, self);
    return 0;
}

static inline int stile__posix_mutex_unlock(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    uint32_t kind = load(&mutex->kind, RELAXED);
    if (likely(kind == PTHREAD_MUTEX_NORMAL))
        return posix_mutex_release(mutex);

    ptrdiff_t id_offset = load(&stile__thread_id_offset, RELAXED);
    if (unlikely(kind != PTHREAD_MUTEX_RECURSIVE || !id_offset ||
                 load(&mutex->owner, RELAXED) != thread_id_at(id_offset)))
        return stile__posix_mutex_unlock_any(object);
    return --mutex->depth ? 0 : posix_mutex_release(mutex);
}

#endif
