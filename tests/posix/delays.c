/* Which condition waits put off their first look. The tests supply the times, so none is timed. */
#include <pthread.h>

#include "posix/batch.h"
#include "posix/hot_lock.h"
#include "support/suite.h"

#define SOON  INT64_C(300)
#define LATER (3 * MICROSECONDS)

static const int cond, other_cond;
static __thread int64_t now = SECONDS;

static bool begins_delayed(const void *object, bool alone)
{
    return stile__hot_lock_delay(object, alone, now) > 0;
}

/* One whole wait, after `work`. Returns whether it was delayed. */
static bool wait_on(const void *object, int64_t work, bool alone)
{
    now += work;
    bool delayed = begins_delayed(object, alone);
    stile__hot_lock_note(now += delayed ? 2 * LATER : SOON);
    return delayed;
}

static bool signal_and_wait(void)
{
    stile__has_signalled = true;
    return wait_on(&cond, SOON, true);
}

START_TEST(a_thread_that_loses_a_race_is_delayed_for_a_while)
{
    ck_assert(!signal_and_wait());
    ck_assert(wait_on(&cond, SOON, true));
    ck_assert(wait_on(&cond, LATER, true));
    ck_assert(!signal_and_wait());
    for (int i = 0; i < 20; i++)
        wait_on(&cond, LATER, true);
    ck_assert(!wait_on(&cond, LATER, true));
}
END_TEST

START_TEST(other_waits_are_not_taken_for_lost_races)
{
    for (int i = 0; i < 4; i++) /* It never signals, and so replies by other means. */
        ck_assert(!wait_on(&cond, SOON, true));
    for (int i = 0; i < 4; i++) /* It takes turns. */
        ck_assert(!signal_and_wait());
    ck_assert(!wait_on(&cond, LATER, true));
    ck_assert(!wait_on(&cond, SOON, false));
    ck_assert(!wait_on(&other_cond, SOON, true));
}
END_TEST

static void *wait_at(void *at)
{
    now = *(int64_t *)at;
    wait_on(&other_cond, 0, true);
    return NULL;
}

START_TEST(a_delay_is_dropped_only_if_the_holder_soon_waits_too)
{
    signal_and_wait();
    ck_assert(begins_delayed(&cond, true));
    int64_t at = now + (_i ? LATER : SOON);
    pthread_t holder;
    ck_assert_int_eq(pthread_create(&holder, NULL, wait_at, &at), 0);
    ck_assert_int_eq(pthread_join(holder, NULL), 0);
    stile__hot_lock_note(now += 2 * LATER);
    ck_assert_int_eq(wait_on(&cond, SOON, true), _i);
}
END_TEST

START_TEST(a_streams_delay_grows_to_a_limit_and_ends_with_a_single_item_or_a_signal)
{
    ck_assert_int_eq(stile__batch_delay(), 0);
    for (int i = 0; i < 20; i++)
        stile__batch_note(10);
    ck_assert_int_eq(stile__batch_delay(), 6 * MICROSECONDS);
    if (_i)
        stile__signals_sent++;
    else
        stile__batch_note(2);
    ck_assert_int_eq(stile__batch_delay(), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("delays");
    TCase *tests = add_case(suite, "delays");
    tcase_add_test(tests, a_thread_that_loses_a_race_is_delayed_for_a_while);
    tcase_add_test(tests, other_waits_are_not_taken_for_lost_races);
    tcase_add_loop_test(tests, a_delay_is_dropped_only_if_the_holder_soon_waits_too, 0, 2);
    tcase_add_loop_test(
        tests, a_streams_delay_grows_to_a_limit_and_ends_with_a_single_item_or_a_signal, 0, 2);
    return suite;
}
