#include <linux/futex.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static struct monitor monitor;

/* Variant 2k pairs mutex kind k with a private condvar, and 2k + 1 with a process-shared one. */
enum {
    PAIRINGS = MUTEX_KINDS * 2
};

static void pair(int variant)
{
    init_mutex(&monitor.mutex, variant / 2);
    init_cond(&monitor.cond, CLOCK_REALTIME, variant % 2);
}

TEST_EACH(every_pairing_signals_broadcasts_and_times_out, PAIRINGS)
{
    struct worker waiters[4];
    pair(variant);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, &monitor);
    give_tickets(&monitor, 1);
    AWAIT(LOAD(monitor.tickets) == 0);
    give_tickets(&monitor, COUNT(waiters) - 1);
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));

    struct timespec soon = time_after_ms(CLOCK_REALTIME, 1);
    OK(pthread_mutex_lock(&monitor.mutex));
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &soon), ETIMEDOUT);
    EXPECT(on_another_thread(try_visit_mutex, &monitor.mutex), EBUSY);
    OK(pthread_mutex_unlock(&monitor.mutex));
    OK(pthread_cond_destroy(&monitor.cond));
    OK(pthread_mutex_destroy(&monitor.mutex));
}

/* The woken threads yield to the holder at first, and must not go on with that for ever. */
TEST(a_herd_that_is_woken_under_the_mutex_sleeps_until_the_unlock)
{
    struct worker waiters[40];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, &monitor);
    OK(pthread_mutex_lock(&monitor.mutex));
    monitor.tickets = COUNT(waiters);
    OK(pthread_cond_broadcast(&monitor.cond));
    for (int i = 0; i < COUNT(waiters); i++)
        worker_await_sleep(&waiters[i]);
    EXPECT(monitor.tickets, COUNT(waiters));
    OK(pthread_mutex_unlock(&monitor.mutex));
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));
}

TEST_EACH(every_pairing_retakes_the_mutex_for_a_cancelled_waiter, PAIRINGS)
{
    struct worker waiter;
    pair(variant);
    start_blocked(&waiter, take_ticket, &monitor);
    OK(pthread_cancel(waiter.thread));
    TRUE(worker_join(&waiter) == PTHREAD_CANCELED);
    OK(pthread_cond_destroy(&monitor.cond));
    OK(pthread_mutex_destroy(&monitor.mutex));
}

static void *pass_tickets_on(void *unused)
{
    for (int i = 0; i < 300; i++) {
        take_ticket(&monitor);
        sched_yield();
        give_tickets(&monitor, 1);
    }
    return unused;
}

TEST_EACH(every_pairing_loses_no_signal_under_contention, PAIRINGS)
{
    pair(variant);
    monitor.tickets = 1;
    run_threads(3, pass_tickets_on, NULL);
    EXPECT(monitor.tickets, 1);
}

static void *signal_and_die_holding(void *unused)
{
    OK(pthread_mutex_lock(&monitor.mutex));
    OK(pthread_cond_signal(&monitor.cond));
    return unused;
}

TEST_EACH(a_wait_reports_a_dead_owner_from_its_relock, 2)
{
    struct worker dying;
    int result = 0;
    skip_without_robust_lists();
    pair(ROBUST * 2 + variant);
    OK(pthread_mutex_lock(&monitor.mutex));
    worker_start(&dying, signal_and_die_holding, NULL);
    while (result == 0)
        result = pthread_cond_wait(&monitor.cond, &monitor.mutex);
    EXPECT(result, EOWNERDEAD);
    OK(pthread_mutex_consistent(&monitor.mutex));
    OK(pthread_mutex_unlock(&monitor.mutex));
    worker_join(&dying);
}

TEST_EACH(waiting_without_a_checked_mutex_is_refused_and_leaves_no_waiter, 6)
{
    struct worker waiter;
    pair((int[]){RECURSIVE, ERRORCHECK, ROBUST}[variant / 2] * 2 + variant % 2);
    EXPECT(pthread_cond_wait(&monitor.cond, &monitor.mutex), EPERM);
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &NEVER), EPERM);
    start_blocked(&waiter, take_ticket, &monitor);
    give_tickets(&monitor, 1);
    OK(worker_join(&waiter));
    OK(pthread_cond_destroy(&monitor.cond));
}

TEST(a_wait_leaves_a_recursive_mutex_at_its_depth)
{
    pair(RECURSIVE * 2);
    OK(pthread_mutex_lock(&monitor.mutex));
    OK(pthread_mutex_lock(&monitor.mutex));
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &LONG_AGO), ETIMEDOUT);
    OK(pthread_mutex_unlock(&monitor.mutex));
    OK(pthread_mutex_unlock(&monitor.mutex));
    EXPECT(pthread_mutex_unlock(&monitor.mutex), EPERM);
}

static void *wait_once(void *returned)
{
    OK(pthread_mutex_lock(&monitor.mutex));
    OK(pthread_cond_wait(&monitor.cond, &monitor.mutex));
    STORE(*(bool *)returned, true);
    return unlock_mutex(&monitor.mutex);
}

/* Such a wake comes from the last unlock of a lock that once lay in the same memory. */
TEST(a_stray_futex_wake_does_not_end_a_lone_wait)
{
    struct worker waiter;
    bool returned = false;
    start_blocked(&waiter, wait_once, &returned);
    for (size_t at = 0; at < sizeof monitor.cond; at += sizeof(uint32_t))
        TRUE(syscall(SYS_futex, (char *)&monitor.cond + at, FUTEX_WAKE_PRIVATE, 1) >= 0);
    worker_await_sleep(&waiter);
    TRUE(!LOAD(returned));
    OK(pthread_cond_signal(&monitor.cond));
    OK(worker_join(&waiter));
}

TEST(a_signal_with_no_waiter_is_forgotten)
{
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 2);
    OK(pthread_cond_signal(&monitor.cond));
    OK(pthread_cond_broadcast(&monitor.cond));
    OK(pthread_mutex_lock(&monitor.mutex));
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &soon), ETIMEDOUT);
}

TEST_EACH(waking_needs_neither_the_mutex_nor_a_later_unlock, 2)
{
    struct worker waiter;
    start_blocked(&waiter, take_ticket, &monitor);
    lock_after_arrivals(&monitor, 1);
    monitor.tickets = 1;
    OK(pthread_mutex_unlock(&monitor.mutex));
    OK(variant ? pthread_cond_broadcast(&monitor.cond) : pthread_cond_signal(&monitor.cond));
    OK(worker_join(&waiter));
}

TEST(each_of_several_signals_wakes_another_waiter)
{
    struct worker waiters[8];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, &monitor);
    lock_after_arrivals(&monitor, COUNT(waiters));
    monitor.tickets = COUNT(waiters);
    for (int i = 0; i < COUNT(waiters); i++)
        OK(pthread_cond_signal(&monitor.cond));
    OK(pthread_mutex_unlock(&monitor.mutex));
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));
}

static void *wait_with(void *mutex)
{
    OK(pthread_mutex_lock(mutex));
    while (!LOAD(monitor.tickets))
        OK(pthread_cond_wait(&monitor.cond, mutex));
    return unlock_mutex(mutex);
}

TEST(a_condvar_may_move_on_to_another_mutex)
{
    for (int kind = 0; kind < MUTEX_KINDS; kind++) {
        struct worker waiter;
        pthread_mutex_t *mutex = map_shared(sizeof(pthread_mutex_t));
        init_mutex(mutex, kind);
        monitor.tickets = 0;
        start_blocked(&waiter, wait_with, mutex);
        OK(pthread_mutex_lock(mutex));
        monitor.tickets = 1;
        OK(pthread_cond_broadcast(&monitor.cond));
        OK(pthread_mutex_unlock(mutex));
        OK(worker_join(&waiter));
    }
}

/* Each of the races below loses the only signal, and so hangs, if the condvar gets it wrong. */
enum {
    RACES = 200
};

TEST(a_later_waiter_does_not_steal_a_signal)
{
    for (int race = 1; race <= RACES; race++) {
        struct worker earlier;
        worker_start(&earlier, take_ticket, &monitor);
        if (race % 2)
            worker_await_sleep(&earlier);
        lock_after_arrivals(&monitor, race);
        monitor.tickets = 1;
        OK(pthread_cond_signal(&monitor.cond));
        struct timespec deadline = time_after_ms(CLOCK_REALTIME, race % 8 == 0);
        int result = pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &deadline);
        TRUE(result == 0 || result == ETIMEDOUT);
        OK(pthread_mutex_unlock(&monitor.mutex));
        OK(worker_join(&earlier));
    }
}

/* Passes the signal on only if the wait said that it got one. */
static void *wait_until(void *deadline)
{
    OK(pthread_mutex_lock(&monitor.mutex));
    monitor.arrivals++;
    int result = pthread_cond_clockwait(&monitor.cond, &monitor.mutex, CLOCK_MONOTONIC, deadline);
    if (result == 0)
        OK(pthread_cond_signal(&monitor.cond));
    else
        EXPECT(result, ETIMEDOUT);
    return unlock_mutex(&monitor.mutex);
}

TEST(a_waiter_that_times_out_does_not_swallow_a_signal)
{
    for (int race = 1; race <= RACES; race++) {
        struct worker expiring, patient;
        struct timespec deadline = time_after_ms(CLOCK_MONOTONIC, 1);
        worker_start(&expiring, wait_until, &deadline);
        worker_start(&patient, take_ticket, &monitor);
        lock_after_arrivals(&monitor, 2 * race);
        /* Sweeps the signal across the moment when the kernel ends the wait. */
        while (ns_since(CLOCK_MONOTONIC, deadline) < race * 500L)
            continue;
        monitor.tickets = 1;
        OK(pthread_cond_signal(&monitor.cond));
        OK(pthread_mutex_unlock(&monitor.mutex));
        OK(worker_join(&expiring));
        OK(worker_join(&patient));
    }
}

TEST_EACH(a_cancelled_waiter_does_not_swallow_a_signal, 2)
{
    for (int race = 1; race <= RACES; race++) {
        struct worker doomed, patient;
        start_blocked(&doomed, take_ticket, &monitor);
        worker_start(&patient, take_ticket, &monitor);
        lock_after_arrivals(&monitor, 2 * race);
        monitor.tickets = 1;
        if (variant == 0)
            OK(pthread_cancel(doomed.thread));
        OK(pthread_cond_signal(&monitor.cond));
        if (variant == 1)
            OK(pthread_cancel(doomed.thread));
        OK(pthread_mutex_unlock(&monitor.mutex));
        if (worker_join(&doomed) != PTHREAD_CANCELED)
            give_tickets(&monitor, 1);
        OK(worker_join(&patient));
    }
}
