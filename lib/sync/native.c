/* The native face of the blocking locks: the shared algorithms, shown to any observer. */
#include <stdlib.h>
#include <stile/once.h>

#include "sync/barrier.h"
#include "sync/cond.h"
#include "sync/native.h"
#include "sync/once.h"
#include "sync/rwlock.h"
#include "sync/sem.h"

_Static_assert(STILE_HANDOFF_ == HINT_HANDOFF && UNLOCKED == 0 && LOCKED == 1,
               "programs have the mutex's fast paths compiled in");

/* Mutex */

void stile_mutex_lock_slow_(stile_mutex_t *mutex)
{
    if (unlikely(stile_observed_))
        lock_mutex(mutex);
    else
        stile__mutex_lock(&mutex->word, &mutex->hints, NO_DEADLINE);
}

void stile_mutex_unlock_slow_(stile_mutex_t *mutex)
{
    unlock_mutex(mutex);
}

bool stile_mutex_try_lock(stile_mutex_t *mutex)
{
    return try_lock_mutex(mutex);
}

int stile_mutex_lock_until(stile_mutex_t *mutex, const struct timespec *deadline)
{
    return lock_mutex_until(mutex, deadline);
}

/* Condition variable */

PART int wait_on_cond(stile_cond_t *cond, stile_mutex_t *mutex, struct deadline deadline)
{
    cond_waiter_t self;
    stile__cond_enqueue(cond, &self);
    unlock_mutex(mutex);
    int result = OBSERVED(OBSERVE_COND_WAIT, OBSERVED_PATIENCE(deadline), cond, NULL,
                          stile__cond_await(&self, deadline));
    lock_mutex(mutex);
    return result;
}

void stile_cond_wait(stile_cond_t *cond, stile_mutex_t *mutex)
{
    wait_on_cond(cond, mutex, NO_DEADLINE);
}

int stile_cond_wait_until(stile_cond_t *cond, stile_mutex_t *mutex, const struct timespec *deadline)
{
    return wait_on_cond(cond, mutex, monotonic_deadline(deadline));
}

void stile_cond_signal(stile_cond_t *cond)
{
    if (cond_is_idle(cond))
        return;
    OBSERVE_WAKE(OBSERVE_SIGNAL, cond, NULL);
    stile__cond_signal(cond);
}

void stile_cond_broadcast(stile_cond_t *cond)
{
    if (cond_is_idle(cond))
        return;
    OBSERVE_WAKE(OBSERVE_BROADCAST, cond, NULL);
    stile__cond_broadcast(cond);
}

/* Semaphore */

static struct spinner_times *times_of(stile_sem_t *sem)
{
    _Static_assert(sizeof(struct spinner_times) == sizeof sem->reserved, "the times fit");
    return (struct spinner_times *)&sem->reserved;
}

static int wait_on_sem(stile_sem_t *sem, struct deadline deadline)
{
    return stile__sem_wait(sem, times_of(sem), deadline, false);
}

int stile_sem_init(stile_sem_t *sem, unsigned count)
{
    if (count > STILE_SEM_MAX)
        return EINVAL;
    *sem = (stile_sem_t)STILE_SEM_INIT(count);
    return 0;
}

void stile_sem_wait(stile_sem_t *sem)
{
    ON_TAKING(SEM_WAIT, FOREVER, sem, sem_take_fast(sem), wait_on_sem(sem, NO_DEADLINE));
}

bool stile_sem_try_wait(stile_sem_t *sem)
{
    return ON_LOCK(SEM_WAIT, TRY, sem, busy_unless(sem_take(sem, 0))) == 0;
}

int stile_sem_wait_until(stile_sem_t *sem, const struct timespec *deadline)
{
    return ON_TAKING(SEM_WAIT, TIMED, sem, sem_take_fast(sem),
                     wait_on_sem(sem, monotonic_deadline(deadline)));
}

int stile_sem_post(stile_sem_t *sem)
{
    observe_release(sem);
    OBSERVE_WAKE(OBSERVE_POST, sem, &sem->hints);
    return sem_give(sem, times_of(sem));
}

unsigned stile_sem_count(const stile_sem_t *sem)
{
    return sem_count(sem);
}

/* Reader-writer lock */

void stile_rwlock_read_lock(stile_rwlock_t *lock)
{
    /* A billion holds are a leak, and going on would count the lock free. */
    if (ON_TAKING(READ_LOCK, FOREVER, lock, rwlock_read_lock_fast(lock),
                  stile__rwlock_read_lock(lock, NO_DEADLINE)) != 0)
        abort();
}

bool stile_rwlock_try_read_lock(stile_rwlock_t *lock)
{
    return ON_LOCK(READ_LOCK, TRY, lock, stile__rwlock_try_read_lock(lock)) == 0;
}

int stile_rwlock_read_lock_until(stile_rwlock_t *lock, const struct timespec *deadline)
{
    return ON_TAKING(READ_LOCK, TIMED, lock, rwlock_read_lock_fast(lock),
                     stile__rwlock_read_lock(lock, monotonic_deadline(deadline)));
}

void stile_rwlock_read_unlock(stile_rwlock_t *lock)
{
    ON_LOCK(READ_UNLOCK, FOREVER, lock, (rwlock_read_unlock(lock, load(&lock->state, RELAXED)), 0));
}

void stile_rwlock_write_lock(stile_rwlock_t *lock)
{
    ON_TAKING(LOCK, FOREVER, lock, rwlock_write_lock_fast(lock),
              stile__rwlock_write_lock(lock, NO_DEADLINE));
}

bool stile_rwlock_try_write_lock(stile_rwlock_t *lock)
{
    return ON_LOCK(LOCK, TRY, lock, busy_unless(stile__rwlock_try_write_lock(lock))) == 0;
}

int stile_rwlock_write_lock_until(stile_rwlock_t *lock, const struct timespec *deadline)
{
    return ON_TAKING(LOCK, TIMED, lock, rwlock_write_lock_fast(lock),
                     stile__rwlock_write_lock(lock, monotonic_deadline(deadline)));
}

void stile_rwlock_write_unlock(stile_rwlock_t *lock)
{
    ON_LOCK(UNLOCK, FOREVER, lock, (rwlock_write_unlock(lock, load(&lock->state, RELAXED)), 0));
}

void stile_rwlock_downgrade(stile_rwlock_t *lock)
{
    /* An observer sees an unlock, and then a read lock that cannot have waited. */
    ON_LOCK(UNLOCK, FOREVER, lock, (stile__rwlock_release_write(lock, ONE_READER), 0));
    ON_LOCK(READ_LOCK, TRY, lock, (note_read_hold(lock, 1), 0));
}

/* Barrier */

int stile_barrier_init(stile_barrier_t *barrier, unsigned parties)
{
    return stile__barrier_init(barrier, parties);
}

bool stile_barrier_wait(stile_barrier_t *barrier)
{
    bool last;
    ON_EVENT(BARRIER_WAIT, FOREVER, barrier, stile__barrier_wait(barrier, &last, NO_DEADLINE));
    return last;
}

bool stile_barrier_try_wait(stile_barrier_t *barrier)
{
    return ON_EVENT(BARRIER_WAIT, TRY, barrier, busy_unless(stile__barrier_try_wait(barrier))) == 0;
}

int stile_barrier_wait_until(stile_barrier_t *barrier, bool *last, const struct timespec *deadline)
{
    bool unwanted;
    return ON_EVENT(
        BARRIER_WAIT, TIMED, barrier,
        stile__barrier_wait(barrier, last ? last : &unwanted, monotonic_deadline(deadline)));
}

void stile_barrier_destroy(stile_barrier_t *barrier)
{
    stile__barrier_drain(barrier);
}

/* Once */

struct once_call {
    stile_once_t *once;
    void (*routine)(void *);
    void *arg;
    struct observation *wait; /* until that has ended */
};

static void end_observed(struct once_call **call)
{
    observe_release((*call)->once);
}

/* A routine that throws is ordered before the one that runs next. */
static void run_observed(void *arg)
{
    struct once_call *call __attribute__((cleanup(end_observed))) = arg;
    stile__observe_end(call->wait, true);
    call->wait = NULL;
    observe_acquire(call->once);
    call->routine(call->arg);
}

PART int run_once(struct once_call call, struct deadline deadline)
{
    if (likely(!stile_observed_))
        return stile__once_call(&call.once->word, call.routine, call.arg, deadline);
    struct observation wait;
    OBSERVATION_INIT(wait, OBSERVE_ONCE_WAIT, OBSERVED_PATIENCE(deadline), call.once, NULL,
                     OBSERVE_WHOLE_CALL);
    call.wait = &wait;
    stile__observe_begin(&wait);
    int result = stile__once_call(&call.once->word, run_observed, &call, deadline);
    if (call.wait)
        stile__observe_end(&wait, false);
    return result;
}

PART int call_once_until(struct once_call call, struct deadline deadline)
{
    int result = likely(once_is_done(&call.once->word)) ? 0 : run_once(call, deadline);
    if (result == 0)
        observe_acquire(call.once);
    return result;
}

void stile_once_call(stile_once_t *once, void (*routine)(void *), void *arg)
{
    call_once_until((struct once_call){once, routine, arg, NULL}, NO_DEADLINE);
}

bool stile_once_try_call(stile_once_t *once, void (*routine)(void *), void *arg)
{
    static const struct timespec past = {.tv_sec = -1};
    return call_once_until((struct once_call){once, routine, arg, NULL},
                           monotonic_deadline(&past)) == 0;
}

int stile_once_call_until(stile_once_t *once, void (*routine)(void *), void *arg,
                          const struct timespec *deadline)
{
    return call_once_until((struct once_call){once, routine, arg, NULL},
                           monotonic_deadline(deadline));
}
