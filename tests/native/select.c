#include "native/common.h"

#define CHANNELS 4

static stile_channel_t *channels[CHANNELS];
static size_t capacity = 2;

static void make_channels(void)
{
    for (int i = 0; i < CHANNELS; i++)
        REQUIRE(stile_channel_create(&channels[i], capacity) == 0);
}

static void destroy_channels(void)
{
    for (int i = 0; i < CHANNELS; i++)
        stile_channel_destroy(channels[i]);
}

static void fill(stile_channel_t *channel)
{
    while (stile_channel_try_send(channel, NULL))
        continue;
}

static int select_on_empty_and_full(const struct timespec *deadline)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(channels[0]), STILE_SELECT_RECEIVE(NULL),
                                   STILE_SELECT_SEND(channels[1], NULL)};
    size_t chosen = 9;
    REQUIRE(!stile_try_select(cases, 3, &chosen));
    int error = stile_select_until(cases, 3, &chosen, deadline);
    REQUIRE(chosen == 9);
    return error;
}

static int select_on_nothing(const struct timespec *deadline)
{
    return stile_select_until(NULL, 0, &(size_t){0}, deadline);
}

START_TEST(a_select_with_no_ready_case_times_out)
{
    fill(channels[1]);
    check_gives_up(select_on_empty_and_full);
    check_gives_up(select_on_nothing);
    ck_assert_int_eq(select_on_nothing(NULL), EDEADLK);
}
END_TEST

START_TEST(the_most_cases_are_taken_and_more_refused)
{
    static stile_select_case_t cases[STILE_SELECT_MAX + 1];
    for (int i = 0; i < COUNT(cases); i++)
        cases[i].channel = channels[0];
    size_t chosen;
    ck_assert_int_eq(stile_select_until(cases, STILE_SELECT_MAX, &chosen, &long_ago), ETIMEDOUT);
    fill(channels[0]);
    ck_assert_int_eq(stile_select(cases, STILE_SELECT_MAX + 1, &chosen), EINVAL);
    ck_assert(!stile_try_select(cases, STILE_SELECT_MAX + 1, &chosen));
    ck_assert_int_eq(stile_select(cases, 1, NULL), EINVAL);
    ck_assert_int_eq(stile_select_until(cases, STILE_SELECT_MAX, &chosen, &malformed), 0);
    ck_assert_uint_eq(stile_channel_length(channels[0]), 1);
}
END_TEST

/* The ready cases are neighbours, which a rotation from a random start would treat unequally. */
START_TEST(exactly_one_ready_case_happens_and_each_as_often)
{
    stile_select_case_t cases[30] = {STILE_SELECT_RECEIVE(channels[0]),
                                     STILE_SELECT_SEND(channels[1], as_item(7)),
                                     STILE_SELECT_RECEIVE(channels[2])};
    stile_channel_close(channels[2]);
    int times[3] = {0};
    for (int i = 0; i < 9000; i++) {
        size_t chosen;
        void *item;
        REQUIRE(stile_channel_send(channels[0], as_item(i)) == 0);
        REQUIRE(i % 2 ? stile_try_select(cases, 30, &chosen) : !stile_select(cases, 30, &chosen));
        REQUIRE(chosen < 3 && cases[chosen].closed == (chosen == 2));
        REQUIRE(stile_channel_try_receive(channels[0], &item) == (chosen != 0));
        REQUIRE(chosen != 0 || cases[0].item == as_item(i));
        REQUIRE(stile_channel_try_receive(channels[1], &item) == (chosen == 1));
        REQUIRE(chosen != 1 || item == as_item(7));
        times[chosen]++;
    }
    /* Eleven standard deviations. */
    for (int i = 0; i < 3; i++)
        ck_assert_int_gt(times[i], 2500);
}
END_TEST

static void *await_cancellation(void *send)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(channels[0]),
                                   {.channel = channels[1], .item = cases, .send = send}};
    size_t chosen;
    REQUIRE(stile_select(cases, 2, &chosen) == 0);
    return as_item(chosen == 1 && cases[1].closed && cases[1].item == cases);
}

START_TEST(one_close_cancels_every_select)
{
    struct worker workers[20];
    if (_i)
        fill(channels[1]);
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], await_cancellation, as_item(_i));
    stile_channel_close(channels[1]);
    for (int i = 0; i < COUNT(workers); i++)
        ck_assert(join_for_int(&workers[i]));
}
END_TEST

#define SENDERS 4
#define ITEMS   5000

static unsigned char arrivals[SENDERS * ITEMS];
static unsigned finished;

static void send_items(int sender)
{
    for (int i = sender * ITEMS; i < (sender + 1) * ITEMS; i++) {
        stile_select_case_t cases[] = {STILE_SELECT_SEND(channels[i % CHANNELS], as_item(i)),
                                       STILE_SELECT_SEND(channels[sender], as_item(i))};
        REQUIRE(sender ? !stile_select(cases, 2, &(size_t){0})
                       : !stile_channel_send(cases[0].channel, cases[0].item));
    }
    if (fetch_add(&finished, 1, ACQ_REL) == SENDERS - 1)
        for (int i = 0; i < CHANNELS; i++)
            stile_channel_close(channels[i]);
}

static void select_items(bool timed)
{
    stile_select_case_t cases[CHANNELS];
    for (int i = 0; i < CHANNELS; i++)
        cases[i] = (stile_select_case_t)STILE_SELECT_RECEIVE(channels[i]);
    for (int open = CHANNELS; open > 0;) {
        size_t chosen;
        struct timespec soon = stile_deadline_after(20 * STILE_MICROSECOND);
        if (stile_select_until(cases, CHANNELS, &chosen, timed ? &soon : NULL) == ETIMEDOUT)
            continue;
        if (!cases[chosen].closed) {
            arrivals[(intptr_t)cases[chosen].item]++;
            continue;
        }
        cases[chosen].channel = NULL;
        open--;
    }
}

static void send_or_receive(int thread)
{
    if (thread < SENDERS)
        send_items(thread);
    else if (thread > SENDERS)
        select_items(thread % 2);
    else
        for (void *item; stile_channel_receive(channels[0], &item) == 0;)
            arrivals[(intptr_t)item]++;
}

START_TEST(each_item_arrives_once_among_selects_and_plain_calls)
{
    if (_i % 2)
        use_one_cpu();
    /* Large enough for senders to nap. */
    if (_i / 2) {
        destroy_channels();
        capacity = 64;
        make_channels();
    }
    run_together(SENDERS + 4, send_or_receive);
    for (int i = 0; i < COUNT(arrivals); i++)
        REQUIRE(arrivals[i] == 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("select");
    TCase *tests = add_case(suite, "select");
    tcase_add_checked_fixture(tests, make_channels, destroy_channels);
    tcase_add_test(tests, a_select_with_no_ready_case_times_out);
    tcase_add_test(tests, the_most_cases_are_taken_and_more_refused);
    tcase_add_test(tests, exactly_one_ready_case_happens_and_each_as_often);
    tcase_add_loop_test(tests, one_close_cancels_every_select, 0, 2);
    tcase_add_loop_test(tests, each_item_arrives_once_among_selects_and_plain_calls, 0, 4);
    return suite;
}
