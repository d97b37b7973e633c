/* A channel's descriptor, on a stand-in for the kernel's eventfd. */
#include <stile/channel.h>

#include "items.h"
#include "sys/event_fd.h"
#include "sys/futex.h"

static uint32_t *counter;
static stile_channel_t *channel;

int stile__eventfd_open(int *fd)
{
    counter = calloc(1, sizeof *counter);
    *fd = 3;
    return 0;
}

void stile__eventfd_set(int fd, bool readable)
{
    bool changes = exchange(counter, readable, SEQ_CST) != readable;
    always(fd == 3 && (changes || (readable && stile_channel_is_closed(channel))));
    if (readable)
        stile__futex_wake(counter, EVERYONE, ANY_CLASS);
}

void stile__eventfd_close(int fd)
{
    always(fd == 3);
    free(counter);
}

static bool is_readable(void)
{
    return load(counter, SEQ_CST);
}

static void open_descriptor(void)
{
    int fd;
    always(stile_channel_fd(channel, &fd) == 0);
}

static void poll_descriptor(void)
{
    while (!is_readable())
        stile__futex_wait(counter, 0, ANY_CLASS, NO_DEADLINE);
}

static void send_one(void)
{
    always(stile_channel_send(channel, make_item(0)) == 0);
}

static void receive_one(void)
{
    void *item;
    always(stile_channel_receive(channel, &item) == 0);
    consume(item);
}

static void send_two(void)
{
    send_one();
    send_one();
}

static void close_channel(void)
{
    stile_channel_close(channel);
}

SCENARIO(descriptor_loses_no_wake, .quick = 2, .full = 3)
{
    always(stile_channel_create(&channel, 2) == 0);
    int sender = spawn(send_two);
    open_descriptor();
    for (int i = 0; i < 2; i++) {
        poll_descriptor();
        receive_one();
    }
    join(sender);
    always(!is_readable());
    spawn(close_channel);
    poll_descriptor();
    always(stile_channel_is_closed(channel));
    stile_channel_destroy(channel);
}

SCENARIO(descriptor_is_right_once_all_calls_have_returned, .quick = 2, .full = 3)
{
    always(stile_channel_create(&channel, 2) == 0);
    open_descriptor();
    send_one();
    RUN(receive_one, send_one);
    always(is_readable());
    SPAWN(receive_one, send_one);
    receive_one();
    join_all();
    always(!is_readable());
}

SCENARIO(descriptor_is_not_closed_under_a_sender, .quick = 3, .full = 5)
{
    always(stile_channel_create(&channel, 1) == 0);
    open_descriptor();
    spawn(send_one);
    receive_one();
    stile_channel_destroy(channel);
}

/* A loop under EPOLLET waits for an edge once a try has failed, whoever took the last item. */
SCENARIO(descriptor_is_not_readable_once_a_try_has_failed, .quick = 2, .full = 3)
{
    always(stile_channel_create(&channel, 2) == 0);
    open_descriptor();
    send_one();
    spawn(receive_one);
    while (stile_channel_length(channel) > 0)
        await_change();
    void *item;
    always(!stile_channel_try_receive(channel, &item) && !is_readable());
}
