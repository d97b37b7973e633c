#include <limits.h>
#include <stddef.h>
#include <string.h>
#include <sys/single_threaded.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static pthread_mutex_t mutex;

TEST_EACH(a_mutex_keeps_others_out_until_unlocked, MUTEX_KINDS)
{
    struct worker waiter;
    init_mutex(&mutex, variant);
    OK(pthread_mutex_lock(&mutex));
    EXPECT(on_another_thread(try_visit_mutex, &mutex), EBUSY);
    start_blocked(&waiter, visit_mutex, &mutex);
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
    OK(on_another_thread(try_visit_mutex, &mutex));
    OK(pthread_mutex_destroy(&mutex));
}

TEST_EACH(relocking_by_the_owner_depends_on_the_kind, OWN_KINDS * 2)
{
    static const pthread_mutex_t initializers[OWN_KINDS] = {
        [NORMAL] = PTHREAD_MUTEX_INITIALIZER,
        [ADAPTIVE] = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
        [RECURSIVE] = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
        [ERRORCHECK] = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
    };
    static const int timed[OWN_KINDS] = {ETIMEDOUT, ETIMEDOUT, 0, EDEADLK};
    int kind = variant / 2;
    if (variant % 2)
        memcpy(&mutex, &initializers[kind], sizeof mutex);
    else
        init_mutex(&mutex, kind);

    OK(pthread_mutex_lock(&mutex));
    EXPECT(pthread_mutex_trylock(&mutex), kind == RECURSIVE ? 0 : EBUSY);
    EXPECT(pthread_mutex_timedlock(&mutex, &LONG_AGO), timed[kind]);
    EXPECT(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &LONG_AGO), timed[kind]);
    if (timed[kind] != ETIMEDOUT)
        EXPECT(pthread_mutex_lock(&mutex), timed[kind]);
}

TEST(static_initializers_are_zero_but_for_the_kind)
{
    static const pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    static const pthread_rwlock_t strict = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    static const pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    for (int i = 0; i < COUNT(recursive.__size); i++)
        EXPECT(recursive.__size[i], i == 16 ? PTHREAD_MUTEX_RECURSIVE : 0);
    for (int i = 0; i < COUNT(strict.__size); i++)
        EXPECT(strict.__size[i], i == 48 ? PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP : 0);
    for (int i = 0; i < COUNT(cond.__size); i++)
        EXPECT(cond.__size[i], 0);
}

TEST(a_recursive_mutex_needs_an_unlock_for_each_lock)
{
    enum {
        DEPTH = 70000
    };
    init_mutex(&mutex, RECURSIVE);
    for (int i = 0; i < DEPTH; i++)
        OK(pthread_mutex_lock(&mutex));
    for (int i = 1; i < DEPTH; i++)
        OK(pthread_mutex_unlock(&mutex));
    EXPECT(on_another_thread(try_visit_mutex, &mutex), EBUSY);
    OK(pthread_mutex_unlock(&mutex));
    OK(on_another_thread(try_visit_mutex, &mutex));
}

TEST(a_recursive_mutex_refuses_to_overflow_its_count)
{
    init_mutex(&mutex, RECURSIVE);
    OK(pthread_mutex_lock(&mutex));
    EXPECT(mutex.__data.__count, 1);
    mutex.__data.__count = UINT_MAX;
    EXPECT(pthread_mutex_lock(&mutex), EAGAIN);
    EXPECT(pthread_mutex_trylock(&mutex), EAGAIN);
    EXPECT(pthread_mutex_timedlock(&mutex, &NEVER), EAGAIN);
}

TEST_EACH(only_the_owner_unlocks_a_checked_mutex, 4)
{
    init_mutex(&mutex, (int[]){RECURSIVE, ERRORCHECK, ROBUST, INHERITING}[variant]);
    EXPECT(pthread_mutex_unlock(&mutex), EPERM);
    OK(pthread_mutex_lock(&mutex));
    EXPECT(on_another_thread(unlock_mutex, &mutex), EPERM);
    OK(pthread_mutex_unlock(&mutex));
    EXPECT(pthread_mutex_unlock(&mutex), EPERM);
}

TEST_EACH(another_thread_may_unlock_a_default_mutex, ADAPTIVE + 1)
{
    struct worker waiter;
    init_mutex(&mutex, variant);
    OK(on_another_thread(lock_mutex, &mutex));
    start_blocked(&waiter, lock_mutex, &mutex);
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
    OK(pthread_mutex_unlock(&mutex));
    OK(pthread_mutex_destroy(&mutex));
}

TEST(a_thread_sleeps_on_a_mutex_whose_word_was_overwritten)
{
    struct worker waiter;
    init_mutex(&mutex, NORMAL);
    OK(pthread_mutex_lock(&mutex));
    mutex.__data.__lock = 0x5a5a5a5a;
    start_blocked(&waiter, lock_mutex, &mutex);
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
}

TEST_EACH(the_owner_field_holds_the_kernel_thread_id, MUTEX_KINDS * 3)
{
    struct worker waiter;
    init_mutex(&mutex, variant / 3);
    OK(variant % 3 == 0   ? pthread_mutex_lock(&mutex)
       : variant % 3 == 1 ? pthread_mutex_trylock(&mutex)
                          : pthread_mutex_timedlock(&mutex, &NEVER));
    EXPECT(mutex.__data.__owner, gettid());
    OK(pthread_mutex_unlock(&mutex));
    EXPECT(mutex.__data.__owner, 0);

    OK(pthread_mutex_lock(&mutex));
    start_blocked(&waiter, lock_mutex, &mutex);
    EXPECT(mutex.__data.__owner, gettid());
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
    EXPECT(mutex.__data.__owner, waiter.tid);
}

TEST_EACH(destroying_a_held_mutex_is_refused_unless_it_is_robust, MUTEX_KINDS)
{
    init_mutex(&mutex, variant);
    OK(pthread_mutex_lock(&mutex));
    EXPECT(pthread_mutex_destroy(&mutex), variant == ROBUST ? 0 : EBUSY);
    if (variant != ROBUST) {
        OK(pthread_mutex_unlock(&mutex));
        OK(pthread_mutex_destroy(&mutex));
    }
}

TEST_EACH(destroying_a_mutex_that_a_condvar_waiter_will_retake_is_refused, OWN_KINDS * 2)
{
    static struct monitor monitor;
    struct worker waiter;
    init_mutex(&monitor.mutex, variant / 2);
    init_cond(&monitor.cond, CLOCK_REALTIME, variant % 2);
    worker_start(&waiter, take_ticket, &monitor);
    lock_after_arrivals(&monitor, 1);
    OK(pthread_mutex_unlock(&monitor.mutex));
    EXPECT(pthread_mutex_destroy(&monitor.mutex), EBUSY);
    give_tickets(&monitor, 1);
    OK(worker_join(&waiter));
    OK(pthread_mutex_destroy(&monitor.mutex));
}

TEST_EACH(a_destroyed_mutex_is_invalid_until_initialized_again, OWN_KINDS)
{
    init_mutex(&mutex, variant);
    OK(pthread_mutex_destroy(&mutex));
    EXPECT(pthread_mutex_lock(&mutex), EINVAL);
    EXPECT(pthread_mutex_trylock(&mutex), EINVAL);
    EXPECT(pthread_mutex_timedlock(&mutex, &NEVER), EINVAL);
    EXPECT(pthread_mutex_unlock(&mutex), EINVAL);
    OK(pthread_mutex_init(&mutex, NULL));
    OK(visit_mutex(&mutex));
}

TEST_EACH(a_mutex_taken_while_single_threaded_wakes_a_later_thread, OWN_KINDS)
{
    struct worker waiter;
    if (!__libc_single_threaded)
        skip("the process already has threads");
    init_mutex(&mutex, variant);
    OK(pthread_mutex_lock(&mutex));
    start_blocked(&waiter, visit_mutex, &mutex);
    TRUE(!__libc_single_threaded);
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
}

TEST_EACH(a_robust_mutex_reports_a_dead_owner_and_may_be_recovered, 2)
{
    bool recover = variant;
    skip_without_robust_lists();
    init_mutex(&mutex, ROBUST);
    OK(on_another_thread(lock_mutex, &mutex));
    EXPECT(pthread_mutex_lock(&mutex), EOWNERDEAD);
    if (recover)
        OK(pthread_mutex_consistent(&mutex));
    OK(pthread_mutex_unlock(&mutex));
    EXPECT(visit_mutex(&mutex), recover ? 0 : ENOTRECOVERABLE);
}

TEST_EACH(an_ordinary_mutex_has_no_ceiling_and_nothing_to_recover, OWN_KINDS)
{
    int ceiling;
    init_mutex(&mutex, variant);
    EXPECT(pthread_mutex_consistent(&mutex), EINVAL);
    EXPECT(pthread_mutex_getprioceiling(&mutex, &ceiling), EINVAL);
    EXPECT(pthread_mutex_setprioceiling(&mutex, 1, &ceiling), EINVAL);
}

TEST(a_ceiling_mutex_raises_the_priority_of_its_holder)
{
    pthread_mutexattr_t attr;
    struct sched_param now;
    int ceiling;
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attr, 2));
    OK(pthread_mutex_init(&mutex, &attr));
    OK(pthread_mutex_setprioceiling(&mutex, 3, &ceiling));
    EXPECT(ceiling, 2);
    OK(pthread_mutex_getprioceiling(&mutex, &ceiling));
    EXPECT(ceiling, 3);

    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){3}) != 0)
        skip("real-time priorities are not permitted");
    OK(pthread_setschedprio(pthread_self(), 1));
    OK(pthread_mutex_lock(&mutex));
    OK(sched_getparam(0, &now));
    EXPECT(now.sched_priority, 3);
    OK(pthread_mutex_unlock(&mutex));
    OK(sched_getparam(0, &now));
    EXPECT(now.sched_priority, 1);
}
