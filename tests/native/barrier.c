#include "native/common.h"

static stile_barrier_t barrier;

static int wait_until(const struct timespec *deadline)
{
    return stile_barrier_wait_until(&barrier, NULL, deadline);
}

static void *wait_once(void *on)
{
    return as_item(stile_barrier_wait(on));
}

START_TEST(no_parties_or_too_many_are_refused)
{
    ck_assert_int_eq(stile_barrier_init(&barrier, 0), EINVAL);
    ck_assert_int_eq(stile_barrier_init(&barrier, STILE_BARRIER_MAX + 1), EINVAL);
    ck_assert_int_eq(stile_barrier_init(&barrier, STILE_BARRIER_MAX), 0);
}
END_TEST

START_TEST(a_lone_party_never_waits)
{
    bool last = false;
    ck_assert_int_eq(stile_barrier_init(&barrier, 1), 0);
    ck_assert(stile_barrier_wait(&barrier));
    ck_assert(stile_barrier_try_wait(&barrier));
    ck_assert_int_eq(stile_barrier_wait_until(&barrier, &last, &malformed), 0);
    ck_assert(last);
}
END_TEST

START_TEST(a_failed_try_or_time_out_is_no_arrival)
{
    stile_barrier_init(&barrier, 3);
    struct worker workers[2];
    for (int i = 0; i < COUNT(workers); i++) {
        ck_assert(!stile_barrier_try_wait(&barrier));
        check_gives_up(wait_until);
        start_blocked(&workers[i], wait_once, &barrier);
    }
    ck_assert(stile_barrier_try_wait(&barrier));
    for (int i = 0; i < COUNT(workers); i++)
        ck_assert(!join_for_int(&workers[i]));
    ck_assert(!stile_barrier_try_wait(&barrier));
    stile_barrier_destroy(&barrier);
}
END_TEST

enum {
    PARTIES = 4,
    ROUNDS = 500
};

static int posted[2][PARTIES]; /* ordered by the barrier alone */
static int lasts;
static bool impatient;

static void meet(int number)
{
    uint64_t seed = (uint64_t)number;
    for (int round = 1; round <= ROUNDS; round++) {
        posted[round % 2][number] = round;
        bool last = false;
        struct timespec soon = time_after_us(random_below(&seed, 30));
        if (!impatient || stile_barrier_wait_until(&barrier, &last, &soon))
            last = (impatient && stile_barrier_try_wait(&barrier)) || stile_barrier_wait(&barrier);
        if (last)
            REQUIRE(++lasts == round);
        for (int other = 0; other < PARTIES; other++)
            REQUIRE(posted[round % 2][other] == round);
    }
}

START_TEST(each_round_waits_for_all_and_has_one_last_thread)
{
    impatient = _i;
    stile_barrier_init(&barrier, PARTIES);
    run_together(PARTIES, meet);
    stile_barrier_destroy(&barrier);
    ck_assert_int_eq(lasts, ROUNDS);
}
END_TEST

START_TEST(the_memory_may_be_reused_after_destroy)
{
    use_one_cpu();
    struct worker workers[4];
    stile_barrier_init(&barrier, COUNT(workers) + 1);
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], wait_once, &barrier);
    REQUIRE(stile_barrier_wait(&barrier));
    stile_barrier_destroy(&barrier);
    barrier = (stile_barrier_t){0};
    for (int i = 0; i < COUNT(workers); i++)
        worker_join(&workers[i]);
    ck_assert_mem_eq(&barrier, &(stile_barrier_t){0}, sizeof barrier);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("barrier");
    TCase *tests = add_case(suite, "barrier");
    tcase_add_test(tests, no_parties_or_too_many_are_refused);
    tcase_add_test(tests, a_lone_party_never_waits);
    tcase_add_test(tests, a_failed_try_or_time_out_is_no_arrival);
    tcase_add_loop_test(tests, each_round_waits_for_all_and_has_one_last_thread, 0, 2);
    tcase_add_test(tests, the_memory_may_be_reused_after_destroy);
    return suite;
}
