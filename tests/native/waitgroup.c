#include <stdlib.h>

#include "native/common.h"

static stile_waitgroup_t group;

static int wait_until(const struct timespec *deadline)
{
    return stile_waitgroup_wait_until(&group, deadline);
}

START_TEST(the_count_stays_within_its_limits)
{
    ck_assert_int_eq(stile_waitgroup_done(&group), EINVAL);
    ck_assert_int_eq(stile_waitgroup_add(&group, SIZE_MAX), EOVERFLOW);
    ck_assert(stile_waitgroup_try_wait(&group) && wait_until(&malformed) == 0);
    ck_assert_int_eq(stile_waitgroup_add(&group, STILE_WAITGROUP_MAX), 0);
    ck_assert_int_eq(stile_waitgroup_add(&group, 1), EOVERFLOW);
    ck_assert(!stile_waitgroup_done(&group) && !stile_waitgroup_add(&group, 1));
    ck_assert(!stile_waitgroup_try_wait(&group));
    check_gives_up(wait_until);
}
END_TEST

static void *wait_once(void *unused)
{
    stile_waitgroup_wait(&group);
    return unused;
}

START_TEST(every_waiter_sees_a_zero_that_is_gone_when_it_runs)
{
    struct worker waiters[8];
    /* The last round before the number wraps. */
    group.state = _i ? UINT32_MAX - 1 : 0;
    ck_assert_int_eq(stile_waitgroup_add(&group, 2), 0);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], wait_once, NULL);
    ck_assert_int_eq(stile_waitgroup_done(&group), 0);
    ck_assert(worker_is_asleep(&waiters[0]));
    ck_assert(!stile_waitgroup_done(&group) && !stile_waitgroup_add(&group, 1));
    for (int i = 0; i < COUNT(waiters); i++)
        worker_join(&waiters[i]);
    ck_assert(!stile_waitgroup_done(&group) && stile_waitgroup_try_wait(&group));
}
END_TEST

static stile_pool_t *pool;

struct batch {
    stile_waitgroup_t group;
    unsigned finished;
};

static void finish(void *arg)
{
    struct batch *batch = arg;
    fetch_add(&batch->finished, 1, RELAXED);
    REQUIRE(stile_waitgroup_done(&batch->group) == 0);
}

static void run_batches(int unused)
{
    (void)unused;
    for (unsigned i = 0; i < 500; i++) {
        struct batch *batch = calloc(1, sizeof *batch);
        for (unsigned task = 0; task < i % 7; task++)
            REQUIRE(!stile_waitgroup_add(&batch->group, 1) &&
                    !stile_pool_submit(pool, finish, batch));
        stile_waitgroup_wait(&batch->group);
        REQUIRE(batch->finished == i % 7);
        free(batch);
    }
}

static void await_latch(void *latch)
{
    latch_await(latch);
}

START_TEST(callers_wait_for_their_own_batches_in_a_pool_that_is_never_idle)
{
    struct latch end = {0};
    ck_assert(!stile_pool_create(&pool, 3, 8) && !stile_pool_submit(pool, await_latch, &end));
    run_together(3, run_batches);
    latch_set(&end);
    stile_pool_destroy(pool);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("waitgroup");
    TCase *tests = add_case(suite, "waitgroup");
    tcase_add_test(tests, the_count_stays_within_its_limits);
    tcase_add_loop_test(tests, every_waiter_sees_a_zero_that_is_gone_when_it_runs, 0, 2);
    tcase_add_test(tests, callers_wait_for_their_own_batches_in_a_pool_that_is_never_idle);
    return suite;
}
