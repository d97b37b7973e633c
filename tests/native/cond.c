#include <stdlib.h>
#include <string.h>

#include "native/common.h"

static stile_mutex_t mutex;
static stile_cond_t cond;
static int returns; /* under the mutex */

static int wait_until(const struct timespec *deadline)
{
    STILE_MUTEX_GUARD(&mutex);
    int error = stile_cond_wait_until(&cond, &mutex, deadline);
    REQUIRE(!stile_mutex_try_lock(&mutex));
    return error;
}

static void *wait_once(void *on)
{
    STILE_MUTEX_GUARD(&mutex);
    stile_cond_wait(on, &mutex);
    return as_item(returns++);
}

START_TEST(signals_with_no_waiter_are_not_kept)
{
    stile_cond_signal(&cond);
    stile_cond_broadcast(&cond);
    check_gives_up(wait_until);
}
END_TEST

START_TEST(a_signal_wakes_only_the_oldest_waiter)
{
    struct worker workers[4];
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], wait_once, &cond);
    for (int i = 0; i < COUNT(workers); i++) {
        stile_cond_signal(&cond);
        ck_assert_int_eq(join_for_int(&workers[i]), i);
        for (int later = i + 1; later < COUNT(workers); later++)
            worker_await_sleep(&workers[later]);
    }
}
END_TEST

START_TEST(a_later_waiter_cannot_take_a_signal)
{
    struct worker worker;
    start_blocked(&worker, wait_once, &cond);
    struct timespec soon = time_after_us(2000);
    stile_mutex_lock(&mutex);
    stile_cond_signal(&cond);
    ck_assert_int_eq(stile_cond_wait_until(&cond, &mutex, &soon), ETIMEDOUT);
    stile_mutex_unlock(&mutex);
    worker_join(&worker);
}
END_TEST

START_TEST(broadcast_wakes_everyone_and_the_cond_may_be_freed_at_once)
{
    stile_cond_t *doomed = calloc(1, sizeof *doomed);
    struct worker workers[6];
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], wait_once, doomed);
    stile_mutex_lock(&mutex);
    stile_cond_broadcast(doomed);
    explicit_bzero(doomed, sizeof *doomed);
    free(doomed);
    stile_mutex_unlock(&mutex);
    for (int i = 0; i < COUNT(workers); i++)
        worker_join(&workers[i]);
    ck_assert_int_eq(returns, COUNT(workers));
}
END_TEST

enum {
    TOKENS = 3000
};

static stile_cond_t taken;
static int sent, received; /* under the mutex */

static void send_tokens(void)
{
    STILE_MUTEX_GUARD(&mutex);
    while (sent < TOKENS) {
        sent++;
        stile_cond_signal(&cond);
        while (received < sent)
            stile_cond_wait(&taken, &mutex);
    }
    stile_cond_broadcast(&cond);
}

/* A waiter that times out takes nothing, so a signal that it swallowed would hang the sender. */
static void send_or_take_tokens(int number)
{
    if (number == 0) {
        send_tokens();
        return;
    }
    uint64_t seed = (uint64_t)number;
    STILE_MUTEX_GUARD(&mutex);
    for (bool entitled = number == 1; received < TOKENS;) {
        if (entitled && received < sent) {
            received++;
            stile_cond_signal(&taken);
            continue;
        }
        struct timespec soon = time_after_us(random_below(&seed, 30));
        entitled = stile_cond_wait_until(&cond, &mutex, number == 1 ? &far_off : &soon) == 0;
    }
}

START_TEST(no_signal_is_lost_to_a_time_out)
{
    run_together(4, send_or_take_tokens);
    ck_assert_int_eq(received, TOKENS);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("cond");
    TCase *tests = add_case(suite, "cond");
    tcase_add_test(tests, signals_with_no_waiter_are_not_kept);
    tcase_add_test(tests, a_signal_wakes_only_the_oldest_waiter);
    tcase_add_test(tests, a_later_waiter_cannot_take_a_signal);
    tcase_add_test(tests, broadcast_wakes_everyone_and_the_cond_may_be_freed_at_once);
    tcase_add_test(tests, no_signal_is_lost_to_a_time_out);
    return suite;
}
