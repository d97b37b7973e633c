#include "posix/mutex.h"

#include <errno.h>
#include <string.h>

#include "posix/next.h"
#include "wait/policy.h"

#define KIND_DESTROYED UINT32_MAX

/* From relock(): the caller has to take the mutex like anyone else. */
#define NOT_A_RELOCK (-1)

static uint32_t type_of(const struct posix_mutex *mutex)
{
    return load(&mutex->kind, RELAXED) & KIND_TYPE;
}

static bool is_mine(const struct posix_mutex *mutex)
{
    return load(&mutex->owner, RELAXED) == thread_id();
}

static int set_up(pthread_mutex_t *mutex, int type)
{
    memset(mutex, 0, sizeof(pthread_mutex_t));
    as_mutex(mutex)->kind = (uint32_t)type;
    return 0;
}

int stile__posix_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr)
{
    int type = PTHREAD_MUTEX_NORMAL;
    if (attr) {
        int shared, robust, protocol;
        pthread_mutexattr_getpshared(attr, &shared);
        pthread_mutexattr_getrobust(attr, &robust);
        pthread_mutexattr_getprotocol(attr, &protocol);
        if (shared != PTHREAD_PROCESS_PRIVATE || robust != PTHREAD_MUTEX_STALLED ||
            protocol != PTHREAD_PRIO_NONE)
            return NEXT(pthread_mutex_init)(mutex, attr);
        pthread_mutexattr_gettype(attr, &type);
    }
    return set_up(mutex, type);
}

int stile__posix_mtx_init(pthread_mutex_t *mutex, int type)
{
    bool recursive = (type & ~mtx_timed) == mtx_recursive;
    return set_up(mutex, recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL);
}

int stile__posix_mutex_destroy(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    if (mutex_is_forwarded(mutex))
        return NEXT(pthread_mutex_destroy)(object);
    if (mutex->users != 0)
        return EBUSY;
    store(&mutex->kind, KIND_DESTROYED, RELAXED);
    return 0;
}

/* What locking does if the caller is the owner, and the type notices. */
static inline int relock(struct posix_mutex *mutex, int errorcheck_result)
{
    uint32_t type = type_of(mutex);
    if ((type != PTHREAD_MUTEX_RECURSIVE && type != PTHREAD_MUTEX_ERRORCHECK) || !is_mine(mutex))
        return NOT_A_RELOCK;
    return type == PTHREAD_MUTEX_ERRORCHECK ? errorcheck_result : posix_mutex_lock_again(mutex);
}

static inline int become_owner(struct posix_mutex *mutex)
{
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE)
        mutex->depth = 1;
    posix_mutex_own(mutex, thread_id());
    return 0;
}

static NOINLINE int contend_until(struct posix_mutex *mutex, struct deadline deadline)
{
    stile__wait_note_turns(mutex, load(&mutex->turns, RELAXED));
    int error = stile__mutex_lock(&mutex->word, &mutex->hints, deadline);
    return error ? error : become_owner(mutex);
}

static inline int lock_until(struct posix_mutex *mutex, struct deadline deadline)
{
    int result = relock(mutex, EDEADLK);
    if (result != NOT_A_RELOCK)
        return result;
    return posix_mutex_take_fast(mutex) ? become_owner(mutex) : contend_until(mutex, deadline);
}

int stile__posix_mutex_contend(struct posix_mutex *mutex)
{
    return contend_until(mutex, NO_DEADLINE);
}

int stile__posix_mutex_lock_any(pthread_mutex_t *object)
{
    if (unlikely(mutex_is_forwarded(as_mutex(object))))
        return NEXT(pthread_mutex_lock)(object);
    return lock_until(as_mutex(object), NO_DEADLINE);
}

int stile__posix_mutex_clocklock(pthread_mutex_t *object, clockid_t clock,
                                 const struct timespec *at)
{
    if (unlikely(mutex_is_forwarded(as_mutex(object))))
        return NEXT(pthread_mutex_clocklock)(object, clock, at);
    if (!clock_is_supported(clock))
        return EINVAL;
    return lock_until(as_mutex(object), (struct deadline){at, clock});
}

int stile__posix_mutex_trylock(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    if (unlikely(mutex_is_forwarded(mutex)))
        return NEXT(pthread_mutex_trylock)(object);
    int result = relock(mutex, EBUSY);
    if (result != NOT_A_RELOCK)
        return result;
    return mutex_try_lock(&mutex->word) ? become_owner(mutex) : EBUSY;
}

int stile__posix_mutex_unlock_any(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    if (unlikely(mutex_is_forwarded(mutex)))
        return NEXT(pthread_mutex_unlock)(object);

    uint32_t type = type_of(mutex);
    if ((type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK) && !is_mine(mutex))
        return EPERM;
    if (type == PTHREAD_MUTEX_RECURSIVE && --mutex->depth != 0)
        return 0;
    return posix_mutex_release(mutex);
}
