/* The monitor's waits. locks.c tries it as a lock. */
#include <sys/wait.h>
#include <unistd.h>

#include "native/common.h"

static stile_monitor_t monitor;
static intptr_t value;

static bool equals(void *wanted)
{
    return as_item(value) == wanted;
}

static void set(intptr_t number)
{
    STILE_MONITOR_GUARD(&monitor);
    value = number;
}

static int wait_for_one(const struct timespec *deadline)
{
    STILE_MONITOR_GUARD(&monitor);
    int error = stile_monitor_wait_until(&monitor, equals, as_item(1), deadline);
    REQUIRE(!stile_monitor_try_lock(&monitor));
    return error;
}

static int lock_when_one(const struct timespec *deadline)
{
    int error = stile_monitor_lock_when_until(&monitor, equals, as_item(1), deadline);
    REQUIRE(stile_monitor_try_lock(&monitor) == (error != 0));
    stile_monitor_unlock(&monitor);
    return error;
}

START_TEST(a_failed_wait_keeps_the_monitor_and_a_failed_lock_does_not)
{
    check_gives_up(wait_for_one);
    check_gives_up(lock_when_one);
    ck_assert(!stile_monitor_try_lock_when(&monitor, equals, as_item(1)));
    set(1);
    ck_assert(wait_for_one(&malformed) == 0 && lock_when_one(&malformed) == 0);
    ck_assert(stile_monitor_try_lock_when(&monitor, equals, as_item(1)));
    ck_assert(!stile_monitor_try_lock_when(&monitor, equals, as_item(1)));
    ck_assert_int_eq(stile_monitor_lock_when_until(&monitor, equals, as_item(1), &long_ago),
                     ETIMEDOUT);
}
END_TEST

/* A waiter calls its own predicate once before it sleeps, and once each time that it is woken. */
static __thread intptr_t own_number, own_calls;
static unsigned all_calls;

static bool equals_counted(void *number)
{
    all_calls++;
    own_calls += number == &own_number;
    return value == *(intptr_t *)number;
}

static void *await_number(void *number)
{
    own_number = (intptr_t)number;
    stile_monitor_lock_when(&monitor, equals_counted, &own_number);
    REQUIRE(equals(number));
    value = 0;
    stile_monitor_unlock(&monitor);
    return as_item(own_calls);
}

/* Two wait for each number, and the first to have it takes it away. */
START_TEST(an_unlock_wakes_only_the_oldest_waiter_whose_predicate_is_true)
{
    struct worker waiters[8];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], await_number, as_item(4 - i % 4));
    for (int round = 0; round < 2; round++) {
        for (int number = 1; number <= 4; number++) {
            set(99);
            set(number);
            ck_assert_int_eq(join_for_int(&waiters[4 * round + 4 - number]), 2);
        }
    }
}
END_TEST

static void *wait_once(void *unused)
{
    REQUIRE(wait_for_one(NULL) == 0);
    return unused;
}

START_TEST(one_unlock_lets_every_ready_waiter_through)
{
    struct worker waiters[8];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], wait_once, NULL);
    set(1);
    for (int i = 0; i < COUNT(waiters); i++)
        worker_join(&waiters[i]);
    ck_assert_ptr_null(monitor.waiters);
}
END_TEST

#define THREADS 6
#define TURNS   6000

static void take_turns(int thread)
{
    for (int turn = thread; turn < TURNS; turn += THREADS) {
        STILE_MONITOR_GUARD(&monitor);
        struct timespec soon = stile_deadline_after(turn % 50 * STILE_MICROSECOND);
        if (stile_monitor_wait_until(&monitor, equals, as_item(turn), &soon) != 0)
            stile_monitor_wait(&monitor, equals, as_item(turn));
        REQUIRE(value++ == turn);
    }
}

START_TEST(threads_take_turns_through_time_outs)
{
    if (_i)
        use_one_cpu();
    run_together(THREADS, take_turns);
    ck_assert_int_eq(value, TURNS);
}
END_TEST

START_TEST(a_child_forgets_the_parents_waiters)
{
    struct worker waiter;
    start_blocked(&waiter, await_number, as_item(1));
    pid_t child = fork();
    set(1);
    if (child == 0)
        _exit(all_calls != 1);
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    worker_join(&waiter);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("monitor");
    TCase *tests = add_case(suite, "monitor");
    tcase_add_test(tests, a_failed_wait_keeps_the_monitor_and_a_failed_lock_does_not);
    tcase_add_test(tests, an_unlock_wakes_only_the_oldest_waiter_whose_predicate_is_true);
    tcase_add_test(tests, one_unlock_lets_every_ready_waiter_through);
    tcase_add_loop_test(tests, threads_take_turns_through_time_outs, 0, 2);
    tcase_add_test(tests, a_child_forgets_the_parents_waiters);
    return suite;
}
