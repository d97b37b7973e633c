/* Real-time waiters are served by priority. They preempt the main thread, on its CPU. */
#include "posix/contest.h"

enum {
    MAIN_PRIORITY = 40
};

static long order;

static void serve(intptr_t priority)
{
    order = order * 100 + priority;
}

static struct contest contest;

static void *contend_at(void *priority)
{
    run_at_priority((int)(intptr_t)priority);
    contest_take(&contest);
    serve((intptr_t)priority);
    contest_release(&contest);
    return NULL;
}

/* The first waiter, real-time or not, is woken in vain until it starves. */
TEST_EACH(a_lock_goes_to_the_highest_priority_before_a_waiter_that_was_passed_over, FOR_READING * 2)
{
    struct worker low, middle, high;
    keep_to_one_cpu();
    contest_hold(&contest, variant / 2);
    start_blocked(&low, contend_at, as_result(variant % 2 ? 10 : 0));
    /* glibc hands a write lock to its next writer, who is thus never passed over. */
    for (int round = 0; round < 3 && contest.kind != FOR_WRITING; round++) {
        run_at_priority(MAIN_PRIORITY);
        contest_release(&contest);
        contest_take(&contest);
        run_at_priority(0);
        worker_await_sleep(&low);
        hold_for_us(1000);
    }
    start_blocked(&middle, contend_at, as_result(20));
    start_blocked(&high, contend_at, as_result(30));
    contest_release(&contest);
    worker_join(&low);
    worker_join(&middle);
    worker_join(&high);
    EXPECT(order, variant % 2 ? 302010 : 302000);
}

static struct monitor monitor;

static void *wait_at(void *priority)
{
    /* A wait as an ordinary thread comes first, so the library may remember the thread as one. */
    OK(pthread_mutex_lock(&monitor.mutex));
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &LONG_AGO), ETIMEDOUT);
    run_at_priority((int)(intptr_t)priority);
    OK(pthread_cond_wait(&monitor.cond, &monitor.mutex));
    serve((intptr_t)priority);
    OK(pthread_mutex_unlock(&monitor.mutex));
    return NULL;
}

TEST_EACH(a_signal_wakes_the_highest_priority, 2)
{
    static const intptr_t priorities[] = {10, 30, 20};
    struct worker waiters[COUNT(priorities)];
    keep_to_one_cpu();
    init_mutex(&monitor.mutex, variant ? INHERITING : NORMAL);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], wait_at, as_result(priorities[i]));
    for (int i = 0; i < COUNT(waiters); i++)
        give_tickets(&monitor, 1);
    for (int i = 0; i < COUNT(waiters); i++)
        worker_join(&waiters[i]);
    EXPECT(order, 302010);
}

static void *count_sleeps_of_urgent_read(void *rwlock)
{
    run_at_priority(30);
    long before = sleeps_so_far();
    OK(visit_to_read(rwlock));
    return as_result(sleeps_so_far() - before);
}

static intptr_t sleeps_behind_a_writer(pthread_rwlock_t *rwlock)
{
    struct worker writer, reader;
    OK(pthread_rwlock_rdlock(rwlock));
    start_blocked(&writer, visit_to_write, rwlock);
    worker_start(&reader, count_sleeps_of_urgent_read, rwlock);
    intptr_t sleeps = (intptr_t)worker_join(&reader);
    OK(pthread_rwlock_unlock(rwlock));
    OK(worker_join(&writer));
    return sleeps;
}

TEST(a_real_time_reader_does_not_wait_behind_an_ordinary_writer)
{
    static pthread_rwlock_t rwlocks[2];
    /* Code that runs for the first time may sleep in a page fault, or in an emulator. */
    sleeps_behind_a_writer(&rwlocks[0]);
    EXPECT(sleeps_behind_a_writer(&rwlocks[1]), 0);
}
