/* Real-time waiters are served by priority. They preempt the main thread, on its CPU. */
#include <sched.h>

#include "native/adapters.h"
#include "native/common.h"

static const intptr_t priorities[] = {10, 30, 0, 20};
static struct worker waiters[COUNT(priorities)];
static long order;

static void run_at(intptr_t priority)
{
    struct sched_param param = {.sched_priority = (int)priority};
    if (sched_setscheduler(0, priority ? SCHED_FIFO : SCHED_OTHER, &param) != 0)
        skip("real-time scheduling is not permitted");
}

static void (*wait_for_turn)(void);
static void (*pass_turn_on)(void);

static void *take_a_turn(void *priority)
{
    run_at((intptr_t)priority);
    wait_for_turn();
    order = order * 100 + (intptr_t)priority;
    pass_turn_on();
    return NULL;
}

/* `after_first` runs while only the first waiter sleeps. */
static void expect_order(void (*wait)(void), void (*pass_on)(void), void (*after_first)(void))
{
    wait_for_turn = wait;
    pass_turn_on = pass_on;
    use_one_cpu();
    for (int i = 0; i < COUNT(waiters); i++) {
        start_blocked(&waiters[i], take_a_turn, as_item(priorities[i]));
        if (i == 0 && after_first)
            after_first();
    }
    pass_on();
    for (int i = 0; i < COUNT(waiters); i++)
        worker_join(&waiters[i]);
    ck_assert_int_eq(order, 30201000);
}

static const struct adapter *kind;
static union any_lock lock;

static void take_lock(void)
{
    kind->lock(&lock, NULL);
}

static void release_lock(void)
{
    kind->unlock(&lock, NULL);
}

static void pass_the_first_over(void)
{
    run_at(40);
    release_lock();
    /* A lock call would leave it to the waiter, since this thread seemed ordinary a moment ago. */
    ck_assert(kind->try_lock(&lock, NULL));
    run_at(0);
    worker_await_sleep(&waiters[0]);
}

START_TEST(a_lock_goes_to_the_highest_priority)
{
    kind = adapters[_i];
    lock = kind->unlocked;
    take_lock();
    expect_order(take_lock, release_lock, pass_the_first_over);
}
END_TEST

static stile_mutex_t mutex;
static stile_cond_t cond;

static void wait_on_cond(void)
{
    STILE_MUTEX_GUARD(&mutex);
    stile_cond_wait(&cond, &mutex);
}

static void signal_cond(void)
{
    stile_cond_signal(&cond);
}

START_TEST(a_signal_goes_to_the_highest_priority)
{
    expect_order(wait_on_cond, signal_cond, NULL);
}
END_TEST

static stile_channel_t *channel;

static void receive_item(void)
{
    void *item;
    REQUIRE(stile_channel_receive(channel, &item) == 0);
}

static void send_item(void)
{
    REQUIRE(stile_channel_send(channel, NULL) == 0);
}

static void select_item(void)
{
    stile_select_case_t only = STILE_SELECT_RECEIVE(channel);
    REQUIRE(stile_select(&only, 1, &(size_t){0}) == 0);
}

static void select_or_receive_by_turns(void)
{
    static unsigned turn;
    (fetch_add(&turn, 1, RELAXED) % 2 ? select_item : receive_item)();
}

START_TEST(an_item_goes_to_the_highest_priority)
{
    void (*const ways[])(void) = {receive_item, select_item, select_or_receive_by_turns};
    ck_assert_int_eq(stile_channel_create(&channel, 1), 0);
    expect_order(ways[_i], send_item, NULL);
    stile_channel_destroy(channel);
}
END_TEST

static stile_banker_t *banker;
static _Thread_local stile_banker_client_t *client;
static const size_t one = 1;

static void borrow(void)
{
    REQUIRE(stile_banker_join(banker, &client, &one) == 0);
    REQUIRE(stile_banker_request(client, &one) == 0);
}

static void pay_back(void)
{
    stile_banker_leave(client);
}

START_TEST(a_loan_goes_to_the_highest_priority)
{
    ck_assert_int_eq(stile_banker_create(&banker, &one, 1), 0);
    borrow();
    expect_order(borrow, pay_back, NULL);
    stile_banker_destroy(banker);
}
END_TEST

static stile_monitor_t monitor;
static bool turn_is_free;

static bool is_true(void *flag)
{
    return *(bool *)flag;
}

static void take_free_turn(void)
{
    stile_monitor_lock_when(&monitor, is_true, &turn_is_free);
    turn_is_free = false;
    stile_monitor_unlock(&monitor);
}

static void free_turn(void)
{
    STILE_MONITOR_GUARD(&monitor);
    turn_is_free = true;
}

START_TEST(a_monitor_wakes_the_highest_priority)
{
    expect_order(take_free_turn, free_turn, NULL);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("priority");
    TCase *tests = add_case(suite, "priority");
    tcase_add_loop_test(tests, a_lock_goes_to_the_highest_priority, KIND_MUTEX, KIND_SEM + 1);
    tcase_add_test(tests, a_signal_goes_to_the_highest_priority);
    tcase_add_loop_test(tests, an_item_goes_to_the_highest_priority, 0, 3);
    tcase_add_test(tests, a_monitor_wakes_the_highest_priority);
    tcase_add_test(tests, a_loan_goes_to_the_highest_priority);
    return suite;
}
