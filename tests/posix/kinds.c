#include "posix/kinds.h"

#include <semaphore.h>

#include "posix/expect.h"

void init_mutex(pthread_mutex_t *mutex, int kind)
{
    static const int types[MUTEX_KINDS] = {
        [ADAPTIVE] = PTHREAD_MUTEX_ADAPTIVE_NP,
        [RECURSIVE] = PTHREAD_MUTEX_RECURSIVE,
        [ERRORCHECK] = PTHREAD_MUTEX_ERRORCHECK,
    };
    bool shared = kind == SHARED || (kind & ALSO_SHARED);
    kind &= ~ALSO_SHARED;
    pthread_mutexattr_t attr;
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_settype(&attr, types[kind]));
    OK(pthread_mutexattr_setpshared(&attr, shared));
    if (kind == ROBUST)
        OK(pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST));
    if (kind == INHERITING)
        OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(mutex, &attr));
}

void init_cond(pthread_cond_t *cond, clockid_t clock, bool shared)
{
    pthread_condattr_t attr;
    OK(pthread_condattr_init(&attr));
    OK(pthread_condattr_setclock(&attr, clock));
    OK(pthread_condattr_setpshared(&attr, shared));
    OK(pthread_cond_init(cond, &attr));
}

void init_rwlock(pthread_rwlock_t *rwlock, int kind, bool shared)
{
    pthread_rwlockattr_t attr;
    OK(pthread_rwlockattr_init(&attr));
    OK(pthread_rwlockattr_setkind_np(&attr, kind));
    OK(pthread_rwlockattr_setpshared(&attr, shared));
    OK(pthread_rwlock_init(rwlock, &attr));
}

void init_barrier(pthread_barrier_t *barrier, unsigned count, bool shared)
{
    pthread_barrierattr_t attr;
    OK(pthread_barrierattr_init(&attr));
    OK(pthread_barrierattr_setpshared(&attr, shared));
    OK(pthread_barrier_init(barrier, &attr, count));
}

void *lock_mutex(void *mutex)
{
    return as_result(pthread_mutex_lock(mutex));
}

void *unlock_mutex(void *mutex)
{
    return as_result(pthread_mutex_unlock(mutex));
}

static void *leave_mutex(void *mutex, int result)
{
    if (result == 0)
        OK(pthread_mutex_unlock(mutex));
    return as_result(result);
}

void *visit_mutex(void *mutex)
{
    return leave_mutex(mutex, pthread_mutex_lock(mutex));
}

void *try_visit_mutex(void *mutex)
{
    return leave_mutex(mutex, pthread_mutex_trylock(mutex));
}

static void *leave_rwlock(void *rwlock, int result)
{
    if (result == 0)
        OK(pthread_rwlock_unlock(rwlock));
    return as_result(result);
}

void *visit_to_read(void *rwlock)
{
    return leave_rwlock(rwlock, pthread_rwlock_rdlock(rwlock));
}

void *try_visit_to_read(void *rwlock)
{
    return leave_rwlock(rwlock, pthread_rwlock_tryrdlock(rwlock));
}

void *visit_to_write(void *rwlock)
{
    return leave_rwlock(rwlock, pthread_rwlock_wrlock(rwlock));
}

void *try_visit_to_write(void *rwlock)
{
    return leave_rwlock(rwlock, pthread_rwlock_trywrlock(rwlock));
}

void *wait_on_sem(void *sem)
{
    return as_result(ERRNO_OF(sem_wait(sem)));
}

void *wait_at_barrier(void *barrier)
{
    return as_result(pthread_barrier_wait(barrier));
}

static void unlock_as_owner(void *arg)
{
    pthread_mutex_t *mutex = arg;
    EXPECT(mutex->__data.__owner, gettid());
    OK(pthread_mutex_unlock(mutex));
}

void *take_ticket(void *monitor)
{
    struct monitor *self = monitor;
    OK(pthread_mutex_lock(&self->mutex));
    pthread_cleanup_push(unlock_as_owner, &self->mutex);
    self->arrivals++;
    while (self->tickets == 0)
        OK(pthread_cond_wait(&self->cond, &self->mutex));
    self->tickets--;
    pthread_cleanup_pop(1);
    return NULL;
}

void lock_after_arrivals(struct monitor *monitor, int count)
{
    OK(pthread_mutex_lock(&monitor->mutex));
    while (monitor->arrivals < count) {
        OK(pthread_mutex_unlock(&monitor->mutex));
        sched_yield();
        OK(pthread_mutex_lock(&monitor->mutex));
    }
}

void give_tickets(struct monitor *monitor, int count)
{
    OK(pthread_mutex_lock(&monitor->mutex));
    monitor->tickets += count;
    OK(count == 1 ? pthread_cond_signal(&monitor->cond) : pthread_cond_broadcast(&monitor->cond));
    OK(pthread_mutex_unlock(&monitor->mutex));
}
