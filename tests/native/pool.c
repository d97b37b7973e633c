#include "native/common.h"

static stile_pool_t *pool;
static int ran;
static struct latch holding;
static struct latch may_finish;

static void count(void *unused)
{
    (void)unused;
    fetch_add(&ran, 1, RELAXED);
}

static void hold(void *unused)
{
    latch_set(&holding);
    latch_await(&may_finish);
    count(unused);
}

/* One thread that is held up, and two tasks behind it that fill the queue. */
static void make_full_pool(void)
{
    ck_assert_int_eq(stile_pool_create(&pool, 1, 2), 0);
    ck_assert_int_eq(stile_pool_submit(pool, hold, NULL), 0);
    latch_await(&holding);
    ck_assert(stile_pool_try_submit(pool, count, NULL));
    ck_assert_int_eq(stile_pool_submit_until(pool, count, NULL, &malformed), 0);
}

static int submit_until(const struct timespec *deadline)
{
    return stile_pool_submit_until(pool, count, NULL, deadline);
}

static int wait_idle_until(const struct timespec *deadline)
{
    return stile_pool_wait_idle_until(pool, deadline);
}

static int shutdown_until(const struct timespec *deadline)
{
    return stile_pool_shutdown_until(pool, deadline);
}

static void *submit_once(void *unused)
{
    return as_item(stile_pool_submit(pool, count, unused));
}

START_TEST(bad_arguments_are_refused)
{
    ck_assert_int_eq(stile_pool_create(&pool, 0, 1), EINVAL);
    ck_assert_int_eq(stile_pool_create(&pool, 1, 0), EINVAL);
    ck_assert_int_eq(stile_pool_create(&pool, STILE_POOL_THREADS_MAX + 1, 1), EINVAL);
    ck_assert_int_eq(stile_pool_create(&pool, 1, SIZE_MAX), EINVAL);
    stile_pool_destroy(NULL);
    ck_assert_int_eq(stile_pool_create(&pool, 1, 1), 0);
    ck_assert_int_eq(stile_pool_submit(pool, NULL, NULL), EINVAL);
    stile_pool_destroy(pool);
}
END_TEST

START_TEST(a_full_queue_holds_submitters_back)
{
    make_full_pool();
    ck_assert(!stile_pool_try_submit(pool, count, NULL));
    check_gives_up(submit_until);
    struct worker submitter;
    start_blocked(&submitter, submit_once, NULL);
    latch_set(&may_finish);
    ck_assert_int_eq(join_for_int(&submitter), 0);
    stile_pool_destroy(pool);
    ck_assert_int_eq(ran, 4);
}
END_TEST

START_TEST(a_pool_is_not_idle_while_a_task_runs)
{
    ck_assert_int_eq(stile_pool_create(&pool, 2, 2), 0);
    ck_assert(stile_pool_try_wait_idle(pool));
    stile_pool_submit(pool, hold, NULL);
    latch_await(&holding);
    ck_assert(!stile_pool_try_wait_idle(pool));
    check_gives_up(wait_idle_until);
    latch_set(&may_finish);
    ck_assert_int_eq(stile_pool_wait_idle(pool), 0);
    ck_assert_int_eq(ran, 1);
    stile_pool_destroy(pool);
}
END_TEST

START_TEST(shutdown_runs_what_was_accepted_and_refuses_the_rest)
{
    make_full_pool();
    struct worker submitter;
    start_blocked(&submitter, submit_once, NULL);
    ck_assert(!stile_pool_try_shutdown(pool));
    ck_assert_int_eq(join_for_int(&submitter), EPIPE);
    check_gives_up(shutdown_until);
    latch_set(&may_finish);
    ck_assert_int_eq(stile_pool_shutdown(pool), 0);
    ck_assert_int_eq(ran, 3);
    ck_assert_int_eq(submit_until(&far_off), EPIPE);
    stile_pool_destroy(pool);
}
END_TEST

static stile_barrier_t barrier;

static void meet(void *unused)
{
    stile_barrier_wait(&barrier);
    count(unused);
}

START_TEST(as_many_tasks_run_at_once_as_there_are_threads)
{
    stile_barrier_init(&barrier, 4);
    ck_assert_int_eq(stile_pool_create(&pool, 4, 1), 0);
    for (int i = 0; i < 8; i++)
        stile_pool_submit(pool, meet, NULL);
    stile_pool_destroy(pool);
    ck_assert_int_eq(ran, 8);
}
END_TEST

static void run_in_turn(void *number)
{
    REQUIRE(number == as_item(ran++));
}

START_TEST(tasks_start_in_the_order_submitted)
{
    ck_assert_int_eq(stile_pool_create(&pool, 1, 3), 0);
    for (int i = 0; i < 1000; i++)
        stile_pool_submit(pool, run_in_turn, as_item(i));
    stile_pool_destroy(pool);
    ck_assert_int_eq(ran, 1000);
}
END_TEST

static int refusals;

/* Runs a binary tree of tasks, far wider than the queue. */
static void fan_out(void *depth)
{
    count(NULL);
    REQUIRE(stile_pool_wait_idle(pool) == EDEADLK);
    for (int child = 0; depth && child < 2; child++) {
        void *below = as_item((intptr_t)depth - 1);
        int error = stile_pool_submit(pool, fan_out, below);
        if (error) {
            REQUIRE(error == EDEADLK);
            fetch_add(&refusals, 1, RELAXED);
            fan_out(below);
        }
    }
}

START_TEST(tasks_that_submit_get_an_error_rather_than_a_deadlock)
{
    ck_assert_int_eq(stile_pool_create(&pool, 1 + 2 * (size_t)_i, 2), 0);
    stile_pool_submit(pool, fan_out, as_item(9));
    ck_assert_int_eq(stile_pool_wait_idle(pool), 0);
    ck_assert_int_eq(ran, 1023);
    ck_assert_int_gt(refusals, 0);
    stile_pool_destroy(pool);
}
END_TEST

static int accepted;

static void submit_until_shut_down(int unused)
{
    (void)unused;
    while (submit_until(&far_off) == 0)
        if (fetch_add(&accepted, 1, RELAXED) == 5000)
            REQUIRE(stile_pool_shutdown(pool) == 0);
}

START_TEST(a_shutdown_that_races_with_submitters_loses_no_task)
{
    ck_assert_int_eq(stile_pool_create(&pool, 3, 8), 0);
    run_together(4, submit_until_shut_down);
    ck_assert_int_eq(ran, accepted);
    stile_pool_destroy(pool);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("pool");
    TCase *tests = add_case(suite, "pool");
    tcase_add_test(tests, bad_arguments_are_refused);
    tcase_add_test(tests, a_full_queue_holds_submitters_back);
    tcase_add_test(tests, a_pool_is_not_idle_while_a_task_runs);
    tcase_add_test(tests, shutdown_runs_what_was_accepted_and_refuses_the_rest);
    tcase_add_test(tests, as_many_tasks_run_at_once_as_there_are_threads);
    tcase_add_test(tests, tasks_start_in_the_order_submitted);
    tcase_add_loop_test(tests, tasks_that_submit_get_an_error_rather_than_a_deadlock, 0, 2);
    tcase_add_test(tests, a_shutdown_that_races_with_submitters_loses_no_task);
    return suite;
}
