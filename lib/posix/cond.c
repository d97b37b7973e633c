#include "posix/cond.h"

#include <errno.h>
#include <string.h>

#include "posix/mutex.h"
#include "sys/cancel.h"
#include "wait/policy.h"

enum {
    SMALL_HERD = 16, /* threads that wait with one mutex; so few gain nothing by yielding */
    HERD_YIELDS = 4, /* with two CPUs, most of a herd needs two or three */
};

struct posix_waiter {
    struct futex_cond_waiter core;
    pthread_mutex_t *mutex;
    const struct mutex_steps *steps;
    bool counted; /* among the mutex's users */
};

int stile__posix_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr)
{
    clockid_t clock = CLOCK_REALTIME;
    if (attr) {
        int shared;
        pthread_condattr_getpshared(attr, &shared);
        if (shared != PTHREAD_PROCESS_PRIVATE)
            return NEXT(pthread_cond_init)(cond, attr);
        pthread_condattr_getclock(attr, &clock);
    }
    memset(cond, 0, sizeof(pthread_cond_t));
    as_cond(cond)->clock = clock;
    return 0;
}

int stile__posix_cond_destroy(pthread_cond_t *cond)
{
    if (cond_is_forwarded(as_cond(cond)))
        return NEXT(pthread_cond_destroy)(cond);
    stile__futex_cond_drain(&as_cond(cond)->core);
    return 0;
}

/*
 * As in glibc, a waiter stays a user of the mutex, so that destroying that gives EBUSY. Only the
 * holder may write the count, so the waiter adds one for the unlock to take away.
 */
static int release_mutex(struct posix_waiter *self)
{
    struct posix_mutex *mutex = as_mutex(self->mutex);
    self->counted = load(&mutex->owner, RELAXED) == thread_id();
    if (self->counted)
        posix_mutex_add_users(mutex, 1);
    return self->steps ? self->steps->unlock(self->mutex, self->steps->arg)
                       : stile__posix_mutex_unlock(self->mutex);
}

static int retake_mutex(struct posix_waiter *self)
{
    int error = self->steps ? self->steps->lock(self->mutex, self->steps->arg)
                            : stile__posix_mutex_lock(self->mutex);
    if (self->counted && (error == 0 || error == EOWNERDEAD))
        posix_mutex_add_users(as_mutex(self->mutex), -1);
    return error;
}

/*
 * After a broadcast the waker often still holds the mutex, and has been preempted by those that it
 * woke. Each of them would sleep a second time. `users` may be too high, since it also counts
 * waiters that were not woken.
 */
static void let_waker_unlock(const struct posix_mutex *mutex)
{
    uint32_t herd = load(&mutex->users, RELAXED);
    if (herd <= SMALL_HERD || mutex_is_forwarded(mutex))
        return;
    for (int i = 0; i < HERD_YIELDS && load(&mutex->word, RELAXED) != UNLOCKED; i++)
        if (!stile__wait_in_herd(herd))
            break;
}

static void cancelled(void *waiter)
{
    struct posix_waiter *self = waiter;
    stile__futex_cond_abandon(&self->core);
    retake_mutex(self);
}

int stile__posix_cond_wait_with(struct posix_cond *cond, pthread_mutex_t *mutex,
                                struct deadline deadline, const struct mutex_steps *steps)
{
    /* A thread whose waits all end while it spins would otherwise never notice a cancellation. */
    pthread_testcancel();

    struct posix_waiter self;
    self.mutex = mutex;
    self.steps = steps;
    uint32_t turns = load(&as_mutex(mutex)->turns, RELAXED);
    stile__futex_cond_enter(&cond->core, &self.core);
    bool alone = load(&as_mutex(mutex)->users, RELAXED) <= 1;
    int error = release_mutex(&self);
    if (error) {
        stile__futex_cond_abandon(&self.core);
        return error;
    }

    self.core.delay = stile__hot_lock_delay(cond, alone, self.core.now) ?: stile__batch_delay();
    cleanup_t cleanup;
    cleanup_push(&cleanup, cancelled, &self);
    int result = stile__futex_cond_await(&self.core, deadline, true);
    cleanup_pop(&cleanup, false);
    stile__hot_lock_note(self.core.slot ? self.core.now : 0);

    if (result == 0 && !self.core.slot)
        let_waker_unlock(as_mutex(mutex));
    error = retake_mutex(&self);
    bool has_count = !error && self.core.slot && !mutex_is_forwarded(as_mutex(mutex));
    stile__batch_note(has_count ? load(&as_mutex(mutex)->turns, RELAXED) - turns : 0);
    return error ? error : result;
}

int stile__posix_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
    if (cond_is_forwarded(as_cond(cond)))
        return NEXT(pthread_cond_wait)(cond, mutex);
    return stile__posix_cond_wait_with(as_cond(cond), mutex, NO_DEADLINE, NULL);
}

int stile__posix_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                const struct timespec *at)
{
    if (cond_is_forwarded(as_cond(cond)))
        return NEXT(pthread_cond_timedwait)(cond, mutex, at);
    return stile__posix_cond_clockwait(cond, mutex, as_cond(cond)->clock, at);
}

int stile__posix_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                                const struct timespec *at)
{
    if (cond_is_forwarded(as_cond(cond)))
        return NEXT(pthread_cond_clockwait)(cond, mutex, clock, at);
    if (!timespec_is_valid(at) || !clock_is_supported(clock))
        return EINVAL;
    return stile__posix_cond_wait_with(as_cond(cond), mutex, (struct deadline){at, clock}, NULL);
}
