#include "posix/tour.h"

#include "posix/expect.h"

enum {
    LAPS = 60,
    SLOW_HOLD_US = 2000, /* longer than any waiter spins, or waits for a hand-off */
};

void tour_init(struct tour *tour, bool shared)
{
    for (int kind = 0; kind < OWN_KINDS; kind++) {
        init_mutex(&tour->mutexes[kind], kind | (shared ? ALSO_SHARED : 0));
        tour->mutex_counts[kind] = 0;
    }
    for (int kind = 0; kind < RWLOCK_KINDS; kind++) {
        init_rwlock(&tour->rwlocks[kind], kind, shared);
        tour->rwlock_counts[kind] = 0;
    }
    OK(sem_init(&tour->sem, shared, 1));
    OK(pthread_spin_init(&tour->spin, shared));
    init_cond(&tour->cond, CLOCK_REALTIME, shared);
    init_barrier(&tour->barrier, TOURISTS, shared);
    OK(mtx_init(&tour->mtx, mtx_timed));
    OK(cnd_init(&tour->cnd));
    tour->once = PTHREAD_ONCE_INIT;
    tour->flag = (once_flag)ONCE_FLAG_INIT;
    tour->sem_count = tour->spin_count = tour->turn = tour->c11_turn = tour->tourists = 0;
    tour->shared = shared;
}

void tour_destroy(struct tour *tour)
{
    for (int kind = 0; kind < OWN_KINDS; kind++)
        OK(pthread_mutex_destroy(&tour->mutexes[kind]));
    for (int kind = 0; kind < RWLOCK_KINDS; kind++)
        OK(pthread_rwlock_destroy(&tour->rwlocks[kind]));
    OK(sem_destroy(&tour->sem));
    OK(pthread_spin_destroy(&tour->spin));
    OK(pthread_cond_destroy(&tour->cond));
    OK(pthread_barrier_destroy(&tour->barrier));
    mtx_destroy(&tour->mtx);
    cnd_destroy(&tour->cnd);
}

static long now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void hold_long(void)
{
    long until = now_us() + SLOW_HOLD_US;
    AWAIT(now_us() >= until);
}

/* Loses an increment, sooner or later, unless the caller has `count` to itself. */
static void add_one(int *count, bool slowly)
{
    int before = *(volatile int *)count;
    if (slowly)
        hold_long();
    *(volatile int *)count = before + 1;
}

/* Takes a lock by one of its four calls, and falls back on the plain one if the try fails. */
#define TAKE(lap, object, plain, try, timed, clocked)                                              \
    OK((lap) % 4 == 0   ? timed(object, &NEVER)                                                    \
       : (lap) % 4 == 1 ? clocked(object, CLOCK_MONOTONIC, &NEVER)                                 \
       : (lap) % 4 == 2 ? try(object) && plain(object)                                             \
                        : plain(object))

static void lap_of_mutexes(struct tour *tour, int lap, bool slowly)
{
    for (int kind = 0; kind < OWN_KINDS; kind++) {
        pthread_mutex_t *mutex = &tour->mutexes[kind];
        TAKE(lap, mutex, pthread_mutex_lock, pthread_mutex_trylock, pthread_mutex_timedlock,
             pthread_mutex_clocklock);
        if (kind == RECURSIVE)
            OK(visit_mutex(mutex));
        add_one(&tour->mutex_counts[kind], slowly && lap == kind);
        OK(pthread_mutex_unlock(mutex));
    }
}

static void lap_of_rwlocks(struct tour *tour, int lap, bool slowly)
{
    for (int kind = 0; kind < RWLOCK_KINDS; kind++) {
        pthread_rwlock_t *rwlock = &tour->rwlocks[kind];
        TAKE(lap, rwlock, pthread_rwlock_wrlock, pthread_rwlock_trywrlock,
             pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock);
        add_one(&tour->rwlock_counts[kind], slowly && lap == 10 + kind);
        OK(pthread_rwlock_unlock(rwlock));

        TAKE(lap, rwlock, pthread_rwlock_rdlock, pthread_rwlock_tryrdlock,
             pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock);
        int seen = LOAD(tour->rwlock_counts[kind]);
        if (slowly && lap == 20 + kind)
            hold_long();
        EXPECT(LOAD(tour->rwlock_counts[kind]), seen);
        OK(pthread_rwlock_unlock(rwlock));
    }
}

static void lap_of_locks(struct tour *tour, int lap, bool slowly)
{
    lap_of_mutexes(tour, lap, slowly);
    lap_of_rwlocks(tour, lap, slowly);

    int value;
    TAKE(lap, &tour->sem, sem_wait, sem_trywait, sem_timedwait, sem_clockwait);
    add_one(&tour->sem_count, slowly && lap == 30);
    OK(sem_getvalue(&tour->sem, &value));
    EXPECT(value, 0);
    OK(sem_post(&tour->sem));

    if (lap % 2 || pthread_spin_trylock(&tour->spin) != 0)
        OK(pthread_spin_lock(&tour->spin));
    add_one(&tour->spin_count, false);
    OK(pthread_spin_unlock(&tour->spin));
}

static void take_turn(struct tour *tour, int index, int lap)
{
    pthread_mutex_t *mutex = &tour->mutexes[NORMAL];
    OK(pthread_mutex_lock(mutex));
    while (tour->turn % TOURISTS != index)
        OK(lap % 3 == 0   ? pthread_cond_wait(&tour->cond, mutex)
           : lap % 3 == 1 ? pthread_cond_timedwait(&tour->cond, mutex, &NEVER)
                          : pthread_cond_clockwait(&tour->cond, mutex, CLOCK_MONOTONIC, &NEVER));
    add_one(&tour->turn, index == 0 && lap == 40);
    OK(pthread_cond_signal(&tour->cond));
    OK(pthread_cond_broadcast(&tour->cond));
    OK(pthread_mutex_unlock(mutex));
}

static void take_c11_turn(struct tour *tour, int index, int lap)
{
    if (lap % 2 || mtx_trylock(&tour->mtx) != thrd_success)
        OK(lap % 3 ? mtx_lock(&tour->mtx) : mtx_timedlock(&tour->mtx, &NEVER));
    while (tour->c11_turn % TOURISTS != index)
        OK(lap % 2 ? cnd_wait(&tour->cnd, &tour->mtx)
                   : cnd_timedwait(&tour->cnd, &tour->mtx, &NEVER));
    tour->c11_turn++;
    OK(cnd_signal(&tour->cnd));
    OK(cnd_broadcast(&tour->cnd));
    OK(mtx_unlock(&tour->mtx));
}

void tour_alone(struct tour *tour)
{
    for (int lap = 0; lap < LAPS; lap++) {
        lap_of_locks(tour, lap, false);
        for (int index = 0; index < TOURISTS; index++) {
            take_turn(tour, index, 0);
            take_c11_turn(tour, index, lap);
        }
    }
    for (int i = 0; i < 20000; i++)
        OK(visit_to_read(&tour->rwlocks[0]));
    OK(visit_to_write(&tour->rwlocks[0]));
}

/* The first thread holds everything, while the others give up on it. */
static void time_out(struct tour *tour, int index)
{
    if (index == 0) {
        OK(pthread_mutex_lock(&tour->mutexes[ADAPTIVE]));
        OK(pthread_rwlock_wrlock(&tour->rwlocks[0]));
        OK(sem_wait(&tour->sem));
    }
    pthread_barrier_wait(&tour->barrier);
    long us = now_us() + SLOW_HOLD_US;
    struct timespec soon = {us / 1000000, us % 1000000 * 1000};
    if (index == 1)
        EXPECT(pthread_mutex_clocklock(&tour->mutexes[ADAPTIVE], CLOCK_MONOTONIC, &soon),
               ETIMEDOUT);
    if (index == 2)
        EXPECT(pthread_rwlock_clockrdlock(&tour->rwlocks[0], CLOCK_MONOTONIC, &soon), ETIMEDOUT);
    if (index == 3)
        EXPECT(ERRNO_OF(sem_clockwait(&tour->sem, CLOCK_MONOTONIC, &soon)), ETIMEDOUT);
    if (index == 0) {
        pthread_mutex_t *mutex = &tour->mutexes[NORMAL];
        OK(pthread_mutex_lock(mutex));
        EXPECT(pthread_cond_clockwait(&tour->cond, mutex, CLOCK_MONOTONIC, &soon), ETIMEDOUT);
        OK(pthread_mutex_unlock(mutex));
    }
    pthread_barrier_wait(&tour->barrier);
    if (index == 0) {
        OK(pthread_mutex_unlock(&tour->mutexes[ADAPTIVE]));
        OK(pthread_rwlock_unlock(&tour->rwlocks[0]));
        OK(sem_post(&tour->sem));
    }
}

static void check_counts(const struct tour *tour)
{
    TRUE(tour->turn >= TOURISTS * LAPS);
    int laps = tour->spin_count;
    EXPECT(laps % LAPS, 0);
    EXPECT(tour->sem_count, laps);
    for (int kind = 0; kind < OWN_KINDS; kind++)
        EXPECT(tour->mutex_counts[kind], laps);
    for (int kind = 0; kind < RWLOCK_KINDS; kind++)
        EXPECT(tour->rwlock_counts[kind], laps);
}

void *tour_together(void *tour)
{
    struct tour *self = tour;
    int index = INCREMENT(self->tourists) % TOURISTS;
    pthread_barrier_wait(&self->barrier);
    if (!self->shared) {
        OK(pthread_once(&self->once, hold_long));
        call_once(&self->flag, hold_long);
    }
    for (int lap = 0; lap < LAPS; lap++) {
        lap_of_locks(self, lap, index == 0);
        take_turn(self, index, lap);
        if (!self->shared)
            take_c11_turn(self, index, lap);
    }
    pthread_barrier_wait(&self->barrier);
    check_counts(self);
    time_out(self, index);
    return NULL;
}

void tour_take(const pthread_attr_t *attr)
{
    struct tour tour;
    pthread_t threads[TOURISTS];
    tour_init(&tour, false);
    tour_alone(&tour);
    for (int i = 0; i < TOURISTS; i++)
        OK(pthread_create(&threads[i], attr, tour_together, &tour));
    for (int i = 0; i < TOURISTS; i++)
        OK(pthread_join(threads[i], NULL));
    tour_destroy(&tour);
}
