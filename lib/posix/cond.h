/* pthread_cond_t. */
#ifndef STILE_POSIX_COND_H
#define STILE_POSIX_COND_H

#include "posix/batch.h"
#include "posix/hot_lock.h"
#include "posix/layout.h"
#include "posix/next.h"
#include "sync/futex_cond.h"

static inline struct posix_cond *as_cond(pthread_cond_t *cond)
{
    return (struct posix_cond *)cond;
}

/* Process-shared. */
static inline bool cond_is_forwarded(const struct posix_cond *cond)
{
    const uint64_t *flags = cond->glibc_flags;
    return load(&flags[0], RELAXED) | load(&flags[1], RELAXED);
}

int stile__posix_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr);
int stile__posix_cond_destroy(pthread_cond_t *cond);
int stile__posix_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex);
int stile__posix_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                const struct timespec *at);
int stile__posix_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                                const struct timespec *at);

/* How a wait gives up its mutex and takes it again, for a caller that wants to see those steps. */
struct mutex_steps {
    int (*unlock)(pthread_mutex_t *mutex, void *arg);
    int (*lock)(pthread_mutex_t *mutex, void *arg);
    void *arg;
};

/* `cond` is not forwarded, and the deadline is well formed. `steps` may be NULL. */
int stile__posix_cond_wait_with(struct posix_cond *cond, pthread_mutex_t *mutex,
                                struct deadline deadline, const struct mutex_steps *steps);

static inline void note_signal(bool found_waiter)
{
    stile__has_signalled = true;
    if (found_waiter)
        stile__signals_sent++;
}

static inline int stile__posix_cond_signal(pthread_cond_t *cond)
{
    if (unlikely(cond_is_forwarded(as_cond(cond))))
        return NEXT(pthread_cond_signal)(cond);
    note_signal(futex_cond_wake(&as_cond(cond)->core, false));
    return 0;
}

static inline int stile__posix_cond_broadcast(pthread_cond_t *cond)
{
    if (unlikely(cond_is_forwarded(as_cond(cond))))
        return NEXT(pthread_cond_broadcast)(cond);
    note_signal(futex_cond_wake(&as_cond(cond)->core, true));
    return 0;
}

#endif
