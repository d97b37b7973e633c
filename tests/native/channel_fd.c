#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "native/common.h"

static stile_channel_t *channel;
static int fd;

static bool is_readable(void)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 0) == 1;
}

static bool receive_somehow(unsigned way)
{
    stile_select_case_t only = STILE_SELECT_RECEIVE(channel);
    return way ? stile_channel_try_receive(channel, &only.item)
               : stile_try_select(&only, 1, &(size_t){0});
}

START_TEST(it_is_readable_exactly_while_a_receive_would_not_block)
{
    const size_t capacity = (size_t)_i;
    ck_assert_int_eq(stile_channel_create(&channel, capacity), 0);
    ck_assert_uint_eq(stile_channel_capacity(channel), capacity);
    ck_assert_int_eq(stile_channel_send(channel, NULL), 0);
    ck_assert_int_eq(stile_channel_fd(channel, &fd), 0);
    uint64_t seed = 1;
    for (size_t step = 0, length = 1; step < 1000; step++) {
        REQUIRE(stile_channel_length(channel) == length && is_readable() == (length > 0));
        unsigned way = random_below(&seed, 4);
        if (way < 2)
            length -= receive_somehow(way);
        else
            length += stile_channel_try_send(channel, NULL);
    }
    while (receive_somehow(1))
        continue;
    stile_channel_close(channel);
    ck_assert(is_readable() && !receive_somehow(1) && is_readable());
    stile_channel_destroy(channel);
}
END_TEST

START_TEST(there_is_one_descriptor_and_it_goes_with_the_channel)
{
    ck_assert_int_eq(stile_channel_create(&channel, 1), 0);
    ck_assert_int_eq(stile_channel_fd(channel, NULL), EINVAL);

    struct rlimit limit;
    REQUIRE(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}) == 0);
    errno = EDOM;
    REQUIRE(stile_channel_fd(channel, &fd) == EMFILE && errno == EDOM);
    REQUIRE(setrlimit(RLIMIT_NOFILE, &limit) == 0);

    int again;
    ck_assert(!stile_channel_fd(channel, &fd) && !stile_channel_fd(channel, &again));
    ck_assert(again == fd && fcntl(fd, F_GETFD) == FD_CLOEXEC && !is_readable());
    stile_channel_destroy(channel);
    ck_assert_int_eq(fcntl(fd, F_GETFD), -1);
}
END_TEST

/* Each write to an eventfd is an edge, so epoll shows whether the library made one. */
START_TEST(only_the_first_item_of_a_stream_touches_the_descriptor)
{
    ck_assert(!stile_channel_create(&channel, 4) && !stile_channel_fd(channel, &fd));
    int epoll = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN | EPOLLET};
    ck_assert_int_eq(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event), 0);
    for (int i = 0; i < 100; i++) {
        REQUIRE(stile_channel_send(channel, NULL) == 0 && (i == 0 || receive_somehow(1)));
        REQUIRE(epoll_wait(epoll, &event, 1, 0) == (i == 0));
    }
    close(epoll);
    stile_channel_destroy(channel);
}
END_TEST

#define ITEMS 20000

static void *send_in_bursts(void *unused)
{
    uint64_t seed = 1;
    for (int i = 0; i < ITEMS; i++) {
        REQUIRE(stile_channel_send(channel, as_item(i)) == 0);
        /* With nothing more to come until this is taken, a lost wake-up is a hang. */
        if (random_below(&seed, 8) == 0)
            while (stile_channel_length(channel) > 0)
                sched_yield();
    }
    stile_channel_close(channel);
    return unused;
}

START_TEST(an_event_loop_gets_every_item)
{
    if (_i / 2)
        use_one_cpu();
    ck_assert(!stile_channel_create(&channel, 8) && !stile_channel_fd(channel, &fd));
    int epoll = epoll_create1(0);
    struct epoll_event event = {.events = _i % 2 ? EPOLLIN | EPOLLET : EPOLLIN};
    ck_assert_int_eq(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event), 0);
    struct worker sender;
    worker_start(&sender, send_in_bursts, NULL);
    int count = 0;
    while (!stile_channel_is_closed(channel) || stile_channel_length(channel) > 0) {
        REQUIRE(epoll_wait(epoll, &event, 1, -1) == 1);
        for (void *item; stile_channel_try_receive(channel, &item);)
            REQUIRE(item == as_item(count++));
    }
    ck_assert_int_eq(count, ITEMS);
    worker_join(&sender);
    close(epoll);
    stile_channel_destroy(channel);
}
END_TEST

START_TEST(a_close_gives_an_edge_even_with_items_inside)
{
    ck_assert(!stile_channel_create(&channel, 8) && !stile_channel_fd(channel, &fd));
    int epoll = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN | EPOLLET};
    ck_assert_int_eq(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event), 0);
    ck_assert_int_eq(stile_channel_send(channel, NULL), 0);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 0), 1);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 0), 0);
    stile_channel_close(channel);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 0), 1);
    close(epoll);
    stile_channel_destroy(channel);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("channel_fd");
    TCase *tests = add_case(suite, "channel_fd");
    tcase_add_loop_test(tests, it_is_readable_exactly_while_a_receive_would_not_block, 1, 6);
    tcase_add_test(tests, there_is_one_descriptor_and_it_goes_with_the_channel);
    tcase_add_test(tests, only_the_first_item_of_a_stream_touches_the_descriptor);
    tcase_add_loop_test(tests, an_event_loop_gets_every_item, 0, 4);
    tcase_add_test(tests, a_close_gives_an_edge_even_with_items_inside);
    return suite;
}
