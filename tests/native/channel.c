#include <sched.h>
#include <stdlib.h>

#include "lockfree/models.h"
#include "native/common.h"

static stile_channel_t *channel;

static void make_channel(size_t capacity)
{
    REQUIRE(stile_channel_create(&channel, capacity) == 0);
}

static int send_until(const struct timespec *deadline)
{
    return stile_channel_send_until(channel, NULL, deadline);
}

static int receive_until(const struct timespec *deadline)
{
    void *item;
    return stile_channel_receive_until(channel, &item, deadline);
}

static void *send_once(void *item)
{
    return as_item(stile_channel_send(channel, item));
}

static void *receive_once(void *unused)
{
    return as_item(stile_channel_receive(channel, &unused));
}

START_TEST(bad_capacities_are_refused)
{
    ck_assert_int_eq(stile_channel_create(&channel, 0), EINVAL);
    ck_assert_int_eq(stile_channel_create(&channel, STILE_CHANNEL_MAX + 1), EINVAL);
    ck_assert_int_eq(stile_channel_create(&channel, SIZE_MAX), EINVAL);
    ck_assert_ptr_null(channel);
    stile_channel_destroy(NULL);
}
END_TEST

START_TEST(waits_on_an_empty_or_full_channel_time_out)
{
    make_channel(1);
    check_gives_up(receive_until);
    ck_assert_int_eq(send_until(&malformed), 0);
    check_gives_up(send_until);
    ck_assert_int_eq(receive_until(&malformed), 0);
    stile_channel_destroy(channel);
}
END_TEST

/* The items are 0, 1, 2 and so on, so two counters are the whole queue. The first item is NULL. */
struct counts {
    intptr_t capacity, sent, received;
    bool closed;
};

static void send_like(struct counts *counts, bool by_try)
{
    bool full = counts->sent - counts->received == counts->capacity;
    int expected = full ? ETIMEDOUT : 0;
    if (counts->closed)
        expected = EPIPE;
    if (by_try)
        REQUIRE(stile_channel_try_send(channel, as_item(counts->sent)) == !expected);
    else
        REQUIRE(stile_channel_send_until(channel, as_item(counts->sent), &long_ago) == expected);
    counts->sent += !expected;
}

static void receive_like(struct counts *counts, bool by_try)
{
    int expected = 0;
    if (counts->sent == counts->received)
        expected = counts->closed ? EPIPE : ETIMEDOUT;
    void *item = counts;
    if (by_try)
        REQUIRE(stile_channel_try_receive(channel, &item) == !expected);
    else
        REQUIRE(stile_channel_receive_until(channel, &item, &long_ago) == expected);
    REQUIRE(item == (expected ? counts : as_item(counts->received++)));
}

START_TEST(random_calls_agree_with_a_sequential_queue)
{
    uint64_t seed = 1;
    for (int round = 0; round < 200; round++) {
        struct counts counts = {.capacity = 1 + round % 17};
        make_channel((size_t)counts.capacity);
        for (int step = 0; step < 600; step++) {
            bool by_try = random_below(&seed, 2);
            if (random_below(&seed, 500) == 0) {
                stile_channel_close(channel);
                counts.closed = true;
            }
            (random_below(&seed, 2) ? send_like : receive_like)(&counts, by_try);
            REQUIRE(stile_channel_is_closed(channel) == counts.closed);
        }
        stile_channel_destroy(channel);
    }
}
END_TEST

enum {
    SLEEPERS = 6
};

/* Puts senders to sleep on a full channel, or receivers on an empty one. */
static void block_workers(struct worker *workers, bool senders)
{
    make_channel(SLEEPERS);
    for (int i = 0; senders && i < SLEEPERS; i++)
        send_once(NULL);
    for (int i = 0; i < SLEEPERS; i++)
        start_blocked(&workers[i], senders ? send_once : receive_once, NULL);
}

START_TEST(close_wakes_everyone_and_leaves_the_items)
{
    struct worker workers[SLEEPERS];
    block_workers(workers, _i);
    stile_channel_close(channel);
    for (int i = 0; i < SLEEPERS; i++)
        ck_assert_int_eq(join_for_int(&workers[i]), EPIPE);
    for (int i = 0; _i && i < SLEEPERS; i++)
        ck_assert_int_eq(receive_until(&far_off), 0);
    ck_assert_int_eq(receive_until(&far_off), EPIPE);
    stile_channel_destroy(channel);
}
END_TEST

/* A burst relies on sleepers waking each other; a trickle, on their asking for the next wake-up. */
START_TEST(every_sleeper_wakes_to_a_burst_or_a_trickle)
{
    bool senders = _i & 1;
    bool trickle = _i & 2;
    struct worker workers[SLEEPERS];
    block_workers(workers, senders);
    for (int i = 0; i < SLEEPERS; i++) {
        REQUIRE((senders ? receive_until : send_until)(&far_off) == 0);
        if (trickle)
            ck_assert_int_eq(join_for_int(&workers[i]), 0);
    }
    for (int i = 0; !trickle && i < SLEEPERS; i++)
        ck_assert_int_eq(join_for_int(&workers[i]), 0);
    stile_channel_destroy(channel);
}
END_TEST

enum {
    SENDERS = 3,
    RECEIVERS = 3,
    ITEMS = 4000
};

static int letters[SENDERS][ITEMS]; /* 1 once sent, 2 once received; ordered by the channel alone */
static int accepted;
static int close_after;

static void send_letters(int sender)
{
    uint64_t seed = (uint64_t)sender;
    for (int i = 0; i < ITEMS; i++) {
        int *letter = &letters[sender][i];
        *letter = 1;
        struct timespec soon = time_after_us(random_below(&seed, 10));
        if (stile_channel_send_until(channel, letter, &soon) &&
            stile_channel_send(channel, letter)) {
            *letter = 0;
            return;
        }
        if (fetch_add(&accepted, 1, RELAXED) + 1 == close_after)
            stile_channel_close(channel);
    }
}

static void receive_letters(int number)
{
    uint64_t seed = (uint64_t)number;
    int *latest[SENDERS] = {0};
    for (;;) {
        void *item;
        struct timespec soon = time_after_us(random_below(&seed, 10));
        if (stile_channel_receive_until(channel, &item, &soon) &&
            stile_channel_receive(channel, &item))
            return;
        int *letter = item;
        uintptr_t sender = ((uintptr_t)letter - (uintptr_t)letters) / sizeof letters[0];
        REQUIRE(++*letter == 2 && (!latest[sender] || letter > latest[sender]));
        latest[sender] = letter;
    }
}

static void send_or_receive(int number)
{
    (number < SENDERS ? send_letters : receive_letters)(number);
}

START_TEST(each_accepted_item_arrives_once_and_in_its_senders_order)
{
    if (_i & 1)
        use_one_cpu();
    make_channel(_i & 2 ? 100 : 1);
    close_after = _i & 4 ? SENDERS * ITEMS : ITEMS;
    run_together(SENDERS + RECEIVERS, send_or_receive);
    int received = 0;
    for (int sender = 0; sender < SENDERS; sender++)
        for (int i = 0; i < ITEMS; i++)
            received += letters[sender][i] == 2;
    ck_assert_int_ge(accepted, close_after);
    ck_assert_int_eq(received, accepted);
    stile_channel_destroy(channel);
}
END_TEST

enum {
    CLOSE = -1 /* beside the verbs of models.h */
};

/* A `key` of 1 asks for the timed form, whose failures give their error as `result`. */
static void perform_on_channel(void *object, struct operation *operation)
{
    void *item = operation->verb == PUSH ? as_item((intptr_t)operation->argument) : NULL;
    int error = 0;
    if (operation->verb == CLOSE)
        stile_channel_close(object);
    else if (operation->key && operation->verb == PUSH)
        error = stile_channel_send_until(object, item, &long_ago);
    else if (operation->key)
        error = stile_channel_receive_until(object, &item, &long_ago);
    else if (operation->verb == PUSH)
        error = !stile_channel_try_send(object, item);
    else
        error = !stile_channel_try_receive(object, &item);
    operation->succeeded = !error;
    if (error)
        operation->result = operation->key ? (uintptr_t)error : 0;
    else
        operation->result = operation->verb == POP ? (uintptr_t)item : 0;
}

/* A closed channel is a queue with a capacity of 0. */
static void perform_on_model(void *object, struct operation *operation)
{
    struct contents *queue = object;
    bool closed = queue->capacity == 0;
    operation->succeeded = operation->verb == CLOSE;
    operation->result = 0;
    if (operation->verb == CLOSE)
        queue->capacity = 0;
    else if (operation->verb == POP || !closed)
        fifo_perform(queue, operation);
    if (!operation->succeeded && operation->key)
        operation->result = closed ? EPIPE : ETIMEDOUT;
}

static void act_at_random(int thread, void *history)
{
    enum {
        STEPS = 4000
    };
    static uint64_t seeds;
    uint64_t seed = fetch_add(&seeds, 1, RELAXED);
    for (uintptr_t step = 0; step < STEPS; step++) {
        struct operation operation = {.verb = random_below(&seed, 2) ? PUSH : POP,
                                      .key = random_below(&seed, 64) == 0,
                                      .argument = step * HISTORY_THREADS + (uintptr_t)thread};
        if (step == STEPS - 200)
            operation.verb = CLOSE;
        history_record(history, thread, perform_on_channel, channel, operation);
    }
}

START_TEST(concurrent_histories_are_linearizable)
{
    size_t overlaps = 0;
    for (size_t trial = 0; trial < 9 || overlaps < 300; trial++) {
        struct history history = {0};
        struct contents *empty = contents_new(1 + trial % 3);
        make_channel(empty->capacity);
        history_run(HISTORY_THREADS, act_at_random, &history);
        ck_assert(history_is_linearizable(&history, model_of(perform_on_model, empty)));
        overlaps += history_overlaps(&history);
        history_clear(&history);
        stile_channel_destroy(channel);
        free(empty);
    }
}
END_TEST

static void *receive_and_destroy(void *unused)
{
    void *error = receive_once(unused);
    stile_channel_destroy(channel);
    return error;
}

/* The receiver preempts the call that wakes it, so a sanitizer sees any access after that. */
START_TEST(a_receiver_may_destroy_the_channel_before_the_send_or_close_returns)
{
    use_one_cpu();
    make_channel(1);
    struct worker receiver;
    start_blocked(&receiver, receive_and_destroy, NULL);
    ck_assert_int_eq(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}), 0);
    if (_i)
        stile_channel_close(channel);
    else
        send_once(NULL);
    ck_assert_int_eq(join_for_int(&receiver), _i ? EPIPE : 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("channel");
    TCase *tests = add_case(suite, "channel");
    tcase_add_test(tests, bad_capacities_are_refused);
    tcase_add_test(tests, waits_on_an_empty_or_full_channel_time_out);
    tcase_add_test(tests, random_calls_agree_with_a_sequential_queue);
    tcase_add_loop_test(tests, close_wakes_everyone_and_leaves_the_items, 0, 2);
    tcase_add_loop_test(tests, every_sleeper_wakes_to_a_burst_or_a_trickle, 0, 4);
    tcase_add_loop_test(tests, each_accepted_item_arrives_once_and_in_its_senders_order, 0, 8);
    tcase_add_loop_test(tests, a_receiver_may_destroy_the_channel_before_the_send_or_close_returns,
                        0, 2);
    tcase_add_test(tests, concurrent_histories_are_linearizable);
    return suite;
}
