#include "native/common.h"

static stile_once_t once;
static int runs;
static struct latch entered;
static struct latch may_finish;

static void count(void *counter)
{
    ++*(int *)counter;
}

static void hold(void *exits)
{
    latch_set(&entered);
    latch_await(&may_finish);
    if (exits)
        pthread_exit(NULL);
    runs += 10;
}

static void *call_hold(void *exits)
{
    stile_once_call(&once, hold, exits);
    return NULL;
}

static void *call_count(void *unused)
{
    (void)unused;
    stile_once_call(&once, count, &runs);
    return as_item(runs);
}

static int call_until(const struct timespec *deadline)
{
    return stile_once_call_until(&once, count, &runs, deadline);
}

START_TEST(the_first_call_of_any_form_runs_the_routine_and_no_other_does)
{
    for (int form = _i; form < _i + 3; form++) {
        if (form % 3 == 0)
            call_count(NULL);
        else if (form % 3 == 1)
            ck_assert(stile_once_try_call(&once, count, &runs));
        else
            ck_assert_int_eq(call_until(&long_ago), 0);
        ck_assert_int_eq(runs, 1);
    }
}
END_TEST

/* Returns what each of several waiters found, once a routine has finished or exited before them. */
static int wait_behind_routine(bool exits)
{
    struct worker first;
    struct worker waiters[3];
    worker_start(&first, call_hold, as_item(exits));
    latch_await(&entered);
    ck_assert(!stile_once_try_call(&once, count, &runs));
    check_gives_up(call_until);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], call_count, NULL);
    latch_set(&may_finish);
    worker_join(&first);
    int found = join_for_int(&waiters[0]);
    for (int i = 1; i < COUNT(waiters); i++)
        ck_assert_int_eq(join_for_int(&waiters[i]), found);
    return found;
}

START_TEST(callers_wait_for_a_running_routine_and_see_its_work)
{
    ck_assert_int_eq(wait_behind_routine(false), 10);
}
END_TEST

START_TEST(one_waiter_takes_over_from_a_routine_that_unwinds)
{
    ck_assert_int_eq(wait_behind_routine(true), 1);
}
END_TEST

static stile_once_t onces[20000];
static int counters[COUNT(onces)];

static void call_all(int unused)
{
    (void)unused;
    for (int i = 0; i < COUNT(onces); i++) {
        stile_once_call(&onces[i], count, &counters[i]);
        REQUIRE(counters[i] == 1);
    }
}

START_TEST(racing_callers_run_each_routine_once)
{
    run_together(4, call_all);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("once");
    TCase *tests = add_case(suite, "once");
    tcase_add_loop_test(tests, the_first_call_of_any_form_runs_the_routine_and_no_other_does, 0, 3);
    tcase_add_test(tests, callers_wait_for_a_running_routine_and_see_its_work);
    tcase_add_test(tests, one_waiter_takes_over_from_a_routine_that_unwinds);
    tcase_add_test(tests, racing_callers_run_each_routine_once);
    return suite;
}
