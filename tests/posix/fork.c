/* Odd variants use _Fork, which runs no handlers. */
#include <alloca.h>
#include <string.h>
#include <sys/mman.h>

#include "posix/harness.h"
#include "posix/tour.h"

#define EITHER_FORK (variant % 2 ? _Fork : fork)

TEST_EACH(the_child_has_a_new_thread_id, OWN_KINDS * 2)
{
    pthread_mutex_t held, idle;
    int kind = variant / 2;
    init_mutex(&held, kind);
    init_mutex(&idle, kind);
    OK(visit_mutex(&idle));
    OK(pthread_mutex_lock(&held));
    IN_CHILD(EITHER_FORK)
    {
        OK(pthread_mutex_lock(&idle));
        EXPECT(idle.__data.__owner, gettid());
        EXPECT(pthread_mutex_trylock(&held), EBUSY);
        EXPECT(pthread_mutex_unlock(&held), kind == RECURSIVE || kind == ERRORCHECK ? EPERM : 0);
    }
}

TEST_EACH(the_child_is_not_the_writer_that_its_parent_was, 2)
{
    static pthread_rwlock_t rwlock;
    OK(pthread_rwlock_wrlock(&rwlock));
    IN_CHILD(EITHER_FORK)
    {
        EXPECT(pthread_rwlock_timedwrlock(&rwlock, &LONG_AGO), ETIMEDOUT);
    }
}

static struct tour tour;

TEST_EACH(the_child_reuses_idle_objects, 2)
{
    skip_without_threads_after_fork();
    tour_init(&tour, false);
    run_threads(TOURISTS, tour_together, &tour);
    tour_alone(&tour);
    IN_CHILD(EITHER_FORK)
    {
        run_threads(TOURISTS, tour_together, &tour);
        tour_destroy(&tour);
    }
}

TEST_EACH(the_child_initializes_objects_that_had_holders_and_waiters, 2)
{
    struct worker waiters[5];
    skip_without_threads_after_fork();
    tour_init(&tour, false);
    tour_alone(&tour);
    OK(pthread_mutex_lock(&tour.mutexes[RECURSIVE]));
    OK(pthread_rwlock_wrlock(&tour.rwlocks[1]));
    OK(sem_wait(&tour.sem));
    start_blocked(&waiters[0], visit_mutex, &tour.mutexes[RECURSIVE]);
    start_blocked(&waiters[1], visit_to_read, &tour.rwlocks[1]);
    start_blocked(&waiters[2], visit_to_write, &tour.rwlocks[1]);
    start_blocked(&waiters[3], wait_on_sem, &tour.sem);
    start_blocked(&waiters[4], wait_at_barrier, &tour.barrier);
    IN_CHILD(EITHER_FORK)
    {
        tour_init(&tour, false);
        run_threads(TOURISTS, tour_together, &tour);
    }
}

static void *read_for_ever(void *rwlock)
{
    for (int i = 0; i < 20000; i++)
        OK(visit_to_read(rwlock));
    OK(pthread_rwlock_rdlock(rwlock));
    latch_await(&(struct latch){0});
    return NULL;
}

/* A reader may be on record outside the lock, where pthread_rwlock_init does not reach. */
TEST_EACH(the_child_initializes_an_rwlock_that_was_being_read, 2)
{
    static pthread_rwlock_t rwlock;
    struct worker reader;
    start_blocked(&reader, read_for_ever, &rwlock);
    IN_CHILD(EITHER_FORK)
    {
        OK(pthread_rwlock_init(&rwlock, NULL));
        for (int i = 0; i < 20000; i++)
            OK(visit_to_read(&rwlock));
        OK(visit_to_write(&rwlock));
    }
}

static struct monitor monitor;

static void lock_for_fork(void)
{
    OK(pthread_mutex_lock(&monitor.mutex));
}

static void unlock_after_fork(void)
{
    OK(pthread_mutex_unlock(&monitor.mutex));
}

static bool finished;

static void *keep_visiting(void *mutex)
{
    while (!LOAD(finished))
        OK(visit_mutex(mutex));
    return NULL;
}

TEST(fork_handlers_carry_a_contended_mutex_into_the_child)
{
    struct worker rivals[3];
    skip_without_threads_after_fork();
    OK(pthread_atfork(lock_for_fork, unlock_after_fork, unlock_after_fork));
    for (int i = 0; i < COUNT(rivals); i++)
        worker_start(&rivals[i], keep_visiting, &monitor.mutex);
    for (int i = 0; i < 20; i++) {
        IN_CHILD(fork)
        {
            struct worker waiter;
            OK(pthread_mutex_trylock(&monitor.mutex));
            start_blocked(&waiter, visit_mutex, &monitor.mutex);
            OK(pthread_mutex_unlock(&monitor.mutex));
            OK(worker_join(&waiter));
        }
    }
    STORE(finished, true);
    for (int i = 0; i < COUNT(rivals); i++)
        worker_join(&rivals[i]);
}

enum {
    STRETCH = 1 << 16 /* bytes; a whole number of pages on any machine */
};

/* Waits inside the stretch of stack whose start it reports, well clear of glibc's own records. */
static void *wait_deep_in_the_stack(void *stretch)
{
    char *here = __builtin_frame_address(0);
    char *top = here - (uintptr_t)here % STRETCH;
    *(char **)stretch = top - STRETCH;
    *(volatile char *)alloca((size_t)(here - top) + 1) = 0;
    take_ticket(&monitor);
    __asm__ volatile("" ::: "memory"); /* keeps the call from becoming a jump */
    return NULL;
}

static struct worker old_waiters[2];
static char *stretches[COUNT(old_waiters)];

static void lock_with_waiters_asleep(void)
{
    for (int i = 0; i < COUNT(old_waiters); i++)
        start_blocked(&old_waiters[i], wait_deep_in_the_stack, &stretches[i]);
    lock_after_arrivals(&monitor, COUNT(old_waiters));
}

TEST_EACH(the_child_uses_a_condvar_without_touching_its_old_waiters_stacks, 6)
{
    if (variant % 2)
        skip_without_wipe_on_fork();
    lock_with_waiters_asleep();
    IN_CHILD(EITHER_FORK)
    {
        for (int i = 0; i < COUNT(stretches); i++)
            OK(mprotect(stretches[i], STRETCH, PROT_NONE));
        if (variant / 2 == 1)
            OK(pthread_cond_signal(&monitor.cond));
        if (variant / 2 == 2)
            EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &LONG_AGO), ETIMEDOUT);
        OK(pthread_cond_broadcast(&monitor.cond));
        OK(pthread_mutex_unlock(&monitor.mutex));
    }
    OK(pthread_mutex_unlock(&monitor.mutex));
    give_tickets(&monitor, COUNT(old_waiters));
    for (int i = 0; i < COUNT(old_waiters); i++)
        worker_join(&old_waiters[i]);
}

TEST_EACH(the_child_wakes_a_new_waiter_on_a_condvar_that_had_old_ones, 2)
{
    skip_without_threads_after_fork();
    lock_with_waiters_asleep();
    IN_CHILD(EITHER_FORK)
    {
        struct worker newcomer;
        for (int i = 0; i < COUNT(stretches); i++)
            memset(stretches[i], 0xa5, STRETCH);
        OK(pthread_mutex_unlock(&monitor.mutex));
        start_blocked(&newcomer, take_ticket, &monitor);
        give_tickets(&monitor, 2);
        OK(worker_join(&newcomer));
    }
}
