/*
 * Conditional critical sections (Hoare, 1972), as in nsync and Abseil: a mutex, and under it a
 * queue of waiters with their predicates. No wake-up is lost, because
 *
 *   while the mutex is free, the first waiter whose predicate is true has been woken.
 *
 * Predicates change only under the mutex, and each release of it, by an unlock or by a wait, sees
 * to that. The woken thread takes the mutex like any other, so it tests its predicate again; and it
 * is going to release the mutex, which sees to the next waiter. It stays in the queue until it has
 * the mutex and is done waiting. So it keeps its place if it was woken in vain, and meanwhile other
 * unlocks wake nobody behind it for the same item.
 *
 * A waiter needs the mutex to leave, so its node is alive while the waker holds that. After the
 * release the waker uses only the node's address, and the next owner may free the monitor.
 */
#include <stile/monitor.h>

#include "sync/native.h"
#include "sync/waiters.h"
#include "sys/errors.h"
#include "sys/identity.h"
#include "wait/policy.h"

/* A waiter's state. It orders nothing, since the mutex does. */
enum {
    AWAKE,
    ASLEEP,
    WOKEN,
};

struct monitor_waiter {
    waiter_t link;
    stile_predicate_t ready;
    void *arg;
    uint32_t state;
};

/* After a fork, any waiters were the parent's. Their stacks may belong to other threads by now. */
static waiter_t **queue_of(stile_monitor_t *monitor)
{
    uint32_t epoch = stile__process_epoch();
    if (monitor->epoch != epoch) {
        monitor->epoch = epoch;
        monitor->waiters = NULL;
    }
    return &monitor->waiters;
}

/* The waiter that this release must wake, or NULL. That of `self` is known to be false. */
static struct monitor_waiter *next_to_wake(stile_monitor_t *monitor, const waiter_t *self)
{
    waiter_t *first = *queue_of(monitor);
    for (waiter_t *link = first; link; link = waiters_next(first, link)) {
        struct monitor_waiter *waiter = (struct monitor_waiter *)link;
        if (link != self && waiter->ready(waiter->arg))
            return load(&waiter->state, RELAXED) == WOKEN ? NULL : waiter;
    }
    return NULL;
}

/* To an observer, a monitor is its mutex and, at the address of its queue, a condition variable. */
PART void release(stile_monitor_t *monitor, const waiter_t *self)
{
    struct monitor_waiter *waiter = monitor->waiters ? next_to_wake(monitor, self) : NULL;
    uint32_t *sleeper = NULL;
    if (waiter) {
        OBSERVE_WAKE(OBSERVE_SIGNAL, &monitor->waiters, NULL);
        if (exchange(&waiter->state, WOKEN, RELAXED) == ASLEEP)
            sleeper = &waiter->state;
    }
    unlock_mutex(&monitor->mutex);
    if (sleeper)
        stile__futex_wake(sleeper, 1, ANY_CLASS);
}

static int await_wake(const stile_monitor_t *monitor, uint32_t *state, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, &monitor->waiters, deadline);
    int error = 0;
    for (uint32_t seen; !error && (seen = load(state, RELAXED)) != WOKEN;)
        if (!stile__wait_spin(&wait) && cas_from(state, seen, ASLEEP, RELAXED))
            error = deadline_error(
                stile__futex_wait_on(&monitor->waiters, state, ASLEEP, ANY_CLASS, deadline));
    stile__wait_end(&wait);
    return error;
}

PART int wait_until_ready(stile_monitor_t *monitor, stile_predicate_t ready, void *arg,
                          struct deadline deadline)
{
    if (ready(arg))
        return 0;
    _Alignas(64) struct monitor_waiter self = {
        .link.priority = stile__priority(stile__now()), .ready = ready, .arg = arg};
    waiters_add(queue_of(monitor), &self.link);
    int error;
    bool is_ready;
    do {
        store(&self.state, AWAKE, RELAXED);
        release(monitor, &self.link);
        error = OBSERVED(OBSERVE_COND_WAIT, OBSERVED_PATIENCE(deadline), &monitor->waiters, NULL,
                         await_wake(monitor, &self.state, deadline));
        lock_mutex(&monitor->mutex);
        is_ready = ready(arg);
    } while (!is_ready && !error);
    waiters_remove(&monitor->waiters, &self.link);
    return is_ready ? 0 : error;
}

void stile_monitor_lock(stile_monitor_t *monitor)
{
    lock_mutex(&monitor->mutex);
}

bool stile_monitor_try_lock(stile_monitor_t *monitor)
{
    return try_lock_mutex(&monitor->mutex);
}

int stile_monitor_lock_until(stile_monitor_t *monitor, const struct timespec *deadline)
{
    return lock_mutex_until(&monitor->mutex, deadline);
}

void stile_monitor_unlock(stile_monitor_t *monitor)
{
    release(monitor, NULL);
}

void stile_monitor_wait(stile_monitor_t *monitor, stile_predicate_t ready, void *arg)
{
    wait_until_ready(monitor, ready, arg, NO_DEADLINE);
}

int stile_monitor_wait_until(stile_monitor_t *monitor, stile_predicate_t ready, void *arg,
                             const struct timespec *deadline)
{
    return wait_until_ready(monitor, ready, arg, monotonic_deadline(deadline));
}

void stile_monitor_lock_when(stile_monitor_t *monitor, stile_predicate_t ready, void *arg)
{
    lock_mutex(&monitor->mutex);
    wait_until_ready(monitor, ready, arg, NO_DEADLINE);
}

bool stile_monitor_try_lock_when(stile_monitor_t *monitor, stile_predicate_t ready, void *arg)
{
    if (!try_lock_mutex(&monitor->mutex))
        return false;
    if (ready(arg))
        return true;
    /* Nothing has changed, so nobody needs a wake. */
    unlock_mutex(&monitor->mutex);
    return false;
}

int stile_monitor_lock_when_until(stile_monitor_t *monitor, stile_predicate_t ready, void *arg,
                                  const struct timespec *deadline)
{
    int error = lock_mutex_until(&monitor->mutex, deadline);
    if (error)
        return error;
    error = wait_until_ready(monitor, ready, arg, monotonic_deadline(deadline));
    if (error)
        release(monitor, NULL);
    return error;
}
