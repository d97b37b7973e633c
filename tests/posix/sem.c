#include <limits.h>
#include <signal.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static sem_t sem;

static int value(void)
{
    int now = -1;
    OK(sem_getvalue(&sem, &now));
    return now;
}

TEST_EACH(a_semaphore_counts, 2)
{
    OK(sem_init(&sem, variant, 2));
    EXPECT(value(), 2);
    OK(sem_wait(&sem));
    OK(sem_trywait(&sem));
    EXPECT(ERRNO_OF(sem_trywait(&sem)), EAGAIN);
    OK(sem_post(&sem));
    EXPECT(value(), 1);
    OK(sem_destroy(&sem));
}

TEST_EACH(each_post_releases_one_waiter_and_the_value_is_never_negative, 2)
{
    struct worker waiters[5];
    OK(sem_init(&sem, variant, 0));
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], wait_on_sem, &sem);
    EXPECT(value(), 0);
    for (int i = 0; i <= COUNT(waiters); i++)
        OK(sem_post(&sem));
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));
    EXPECT(value(), 1);
}

TEST_EACH(the_value_stops_at_its_maximum, 2)
{
    EXPECT(ERRNO_OF(sem_init(&sem, variant, SEM_VALUE_MAX + 1U)), EINVAL);
    OK(sem_init(&sem, variant, SEM_VALUE_MAX - 1));
    OK(sem_post(&sem));
    EXPECT(ERRNO_OF(sem_post(&sem)), EOVERFLOW);
    EXPECT(value(), SEM_VALUE_MAX);
    OK(sem_wait(&sem));
    EXPECT(value(), SEM_VALUE_MAX - 1);
}

static void *timedwait(void *unused)
{
    (void)unused;
    return as_result(ERRNO_OF(sem_timedwait(&sem, &NEVER)));
}

static void *clockwait(void *unused)
{
    (void)unused;
    return as_result(ERRNO_OF(sem_clockwait(&sem, CLOCK_MONOTONIC, &NEVER)));
}

static void *(*const waits[])(void *) = {wait_on_sem, timedwait, clockwait};

/* A wait on another waiter's heels may be treated differently, so each is tried in both places. */
TEST_EACH(a_handler_interrupts_all_but_an_untimed_wait_with_sa_restart, COUNT(waits) * 4)
{
    struct worker ahead, waiter;
    bool restart = variant & 1, behind_another = variant & 2;
    bool survives = restart && waits[variant / 4] == wait_on_sem;
    OK(sem_init(&sem, 0, 0));
    if (behind_another)
        start_blocked(&ahead, wait_on_sem, &sem);
    start_blocked(&waiter, waits[variant / 4], &sem);
    interrupt(&waiter, restart ? SA_RESTART : 0);
    if (survives)
        worker_await_sleep(&waiter);
    else
        EXPECT(worker_join(&waiter), EINTR);

    for (int i = 0; i < survives + behind_another; i++)
        OK(sem_post(&sem));
    if (survives)
        OK(worker_join(&waiter));
    if (behind_another)
        OK(worker_join(&ahead));
    EXPECT(value(), 0);
}

TEST_EACH(every_wait_is_a_cancellation_point, COUNT(waits))
{
    struct worker doomed, patient;
    OK(sem_init(&sem, 0, 0));
    start_blocked(&doomed, waits[variant], &sem);
    start_blocked(&patient, wait_on_sem, &sem);
    OK(pthread_cancel(doomed.thread));
    TRUE(worker_join(&doomed) == PTHREAD_CANCELED);
    OK(sem_post(&sem));
    OK(worker_join(&patient));
    EXPECT(value(), 0);
}

static void *wait_already_cancelled(void *variant)
{
    OK(pthread_cancel(pthread_self()));
    return waits[*(int *)variant](&sem);
}

/* glibc's sem_clockwait looks for a cancellation only if it must block. */
TEST_EACH(a_pending_cancellation_acts_before_a_unit_is_taken, 2)
{
    OK(sem_init(&sem, 0, 1));
    EXPECT(on_another_thread(wait_already_cancelled, &variant), PTHREAD_CANCELED);
    EXPECT(value(), 1);
}

static int posts_by_handler;

static void post_from_handler(int signal)
{
    (void)signal;
    OK(sem_post(&sem));
    INCREMENT(posts_by_handler);
}

static void post_on_each(int signal)
{
    struct sigaction action = {.sa_handler = post_from_handler, .sa_flags = SA_RESTART};
    OK(sigaction(signal, &action, NULL));
}

static void wait_through_signals(void)
{
    while (sem_wait(&sem) != 0)
        EXPECT(errno, EINTR);
}

static void *take_units(void *count)
{
    for (int i = 0; i < *(int *)count; i++)
        wait_through_signals();
    return NULL;
}

TEST(a_handler_may_post_to_the_wait_that_it_interrupted)
{
    struct worker waiter;
    int count = 300;
    OK(sem_init(&sem, 0, 0));
    post_on_each(SIGUSR1);
    worker_start(&waiter, take_units, &count);
    for (int i = 1; i <= count; i++) {
        OK(pthread_kill(waiter.thread, SIGUSR1));
        AWAIT(LOAD(posts_by_handler) == i);
    }
    worker_join(&waiter);
    EXPECT(value(), 0);
}

/* With one thread, so that a shortcut for single-threaded processes is interrupted too. */
TEST(a_handler_may_post_in_the_middle_of_any_semaphore_call)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    struct itimerspec often = {.it_value.tv_nsec = 200000, .it_interval.tv_nsec = 200000};
    OK(sem_init(&sem, 0, 0));
    post_on_each(SIGUSR1);
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &often, NULL));
    while (LOAD(posts_by_handler) < 300) {
        OK(sem_post(&sem));
        wait_through_signals();
    }
    TRUE(signal(SIGUSR1, SIG_IGN) != SIG_ERR);
    EXPECT(value(), LOAD(posts_by_handler));
}
