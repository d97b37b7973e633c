#include <signal.h>

#include "native/common.h"

static stile_sem_t sem;

static int wait_until(const struct timespec *deadline)
{
    return stile_sem_wait_until(&sem, deadline);
}

static void *wait_once(void *unused)
{
    stile_sem_wait(&sem);
    return unused;
}

START_TEST(zero_bytes_are_a_count_of_zero)
{
    ck_assert_uint_eq(stile_sem_count(&sem), 0);
    ck_assert(!stile_sem_try_wait(&sem));
    check_gives_up(wait_until);
}
END_TEST

START_TEST(a_count_above_the_limit_is_refused)
{
    ck_assert_int_eq(stile_sem_init(&sem, STILE_SEM_MAX + 1), EINVAL);
    ck_assert_int_eq(stile_sem_init(&sem, STILE_SEM_MAX), 0);
    ck_assert_int_eq(stile_sem_post(&sem), EOVERFLOW);
    ck_assert_uint_eq(stile_sem_count(&sem), STILE_SEM_MAX);
}
END_TEST

START_TEST(random_calls_agree_with_a_counter)
{
    uint64_t seed = 1;
    for (int round = 0; round < 200; round++) {
        unsigned count = round % 2 ? STILE_SEM_MAX - 2 : 2;
        REQUIRE(stile_sem_init(&sem, count) == 0);
        for (int step = 0; step < 50; step++) {
            unsigned call = random_below(&seed, 4);
            if (call < 2) {
                REQUIRE(stile_sem_post(&sem) == (count < STILE_SEM_MAX ? 0 : EOVERFLOW));
                count += count < STILE_SEM_MAX;
            } else {
                REQUIRE((call == 2 ? stile_sem_try_wait(&sem) : !wait_until(&long_ago)) ==
                        (count > 0));
                count -= count > 0;
            }
            REQUIRE(stile_sem_count(&sem) == count);
        }
    }
}
END_TEST

START_TEST(a_burst_of_posts_wakes_as_many_waiters)
{
    struct worker workers[8];
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], wait_once, NULL);
    for (int i = 0; i < COUNT(workers) + 1; i++)
        REQUIRE(stile_sem_post(&sem) == 0);
    for (int i = 0; i < COUNT(workers); i++)
        worker_join(&workers[i]);
    ck_assert_uint_eq(stile_sem_count(&sem), 1);
}
END_TEST

static void post_from_handler(int number)
{
    (void)number;
    stile_sem_post(&sem);
}

static void *raise_signal(void *waiter)
{
    worker_await_sleep(waiter);
    REQUIRE(raise(SIGUSR1) == 0);
    return NULL;
}

START_TEST(a_signal_handler_may_post)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = post_from_handler}, NULL);
    struct worker waiter;
    struct worker raiser;
    worker_start(&waiter, wait_once, NULL);
    worker_start(&raiser, raise_signal, &waiter);
    worker_join(&raiser);
    worker_join(&waiter);
    ck_assert_uint_eq(stile_sem_count(&sem), 0);
}
END_TEST

static void post_or_wait(int number)
{
    uint64_t seed = (uint64_t)number;
    for (int i = 0; i < 20000; i++) {
        struct timespec soon = time_after_us(random_below(&seed, 20));
        if (number % 2)
            REQUIRE(stile_sem_post(&sem) == 0);
        else if (wait_until(&soon))
            stile_sem_wait(&sem);
    }
}

START_TEST(every_post_is_taken_exactly_once)
{
    run_together(6, post_or_wait);
    ck_assert_uint_eq(stile_sem_count(&sem), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sem");
    TCase *tests = add_case(suite, "sem");
    tcase_add_test(tests, zero_bytes_are_a_count_of_zero);
    tcase_add_test(tests, a_count_above_the_limit_is_refused);
    tcase_add_test(tests, random_calls_agree_with_a_counter);
    tcase_add_test(tests, a_burst_of_posts_wakes_as_many_waiters);
    tcase_add_test(tests, a_signal_handler_may_post);
    tcase_add_test(tests, every_post_is_taken_exactly_once);
    return suite;
}
