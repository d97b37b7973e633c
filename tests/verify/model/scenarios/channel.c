#include <stile/channel.h>

#include "items.h"

static stile_channel_t *channel;
static uint32_t sent, received;

static void create(size_t capacity)
{
    always(stile_channel_create(&channel, capacity) == 0);
}

static void send_one(void)
{
    always(stile_channel_send(channel, make_item(0)) == 0);
}

static int receive(void)
{
    void *item;
    always(stile_channel_receive(channel, &item) == 0);
    return consume(item);
}

static void receive_one(void)
{
    receive();
}

static void send_three(void)
{
    for (int i = 0; i < 3; i++)
        always(stile_channel_send(channel, make_item(i)) == 0);
}

SCENARIO(channel_keeps_order_and_may_be_destroyed_by_its_receiver, .quick = 2, .full = 3)
{
    create(1);
    spawn(send_three);
    for (int i = 0; i < 3; i++)
        always(receive() == i);
    stile_channel_destroy(channel);
}

SCENARIO(channel_wakes_a_receiver_for_each_item, .quick = 3, .full = 4)
{
    create(2);
    SPAWN(receive_one, receive_one);
    send_one();
    send_one();
}

SCENARIO(channel_wakes_a_sender_for_each_slot, .quick = 2, .full = 3)
{
    create(1);
    send_one();
    SPAWN(send_one, send_one);
    receive();
    receive();
}

static void pass_on_in_time(void)
{
    void *item;
    if (in_time(stile_channel_receive_until(channel, &item, any_time())))
        always(stile_channel_send(channel, item) == 0);
}

static void pass_on(void)
{
    receive();
    send_one();
}

SCENARIO(channel_time_out_swallows_no_wake, .quick = 3, .full = 4)
{
    create(1);
    SPAWN(pass_on_in_time, pass_on);
    send_one();
}

static void start_sleeper(void (*receiver)(void))
{
    follow_script(true);
    spawn(receiver);
    settle();
    follow_script(false);
}

static void send_two(void)
{
    send_one();
    send_one();
}

SCENARIO(channel_spinner_takes_the_place_of_one_wake_only, .quick = 2, .full = 3, .spins = true)
{
    create(2);
    start_sleeper(receive_one);
    SPAWN(receive_one, send_two);
}

SCENARIO(channel_spinner_that_times_out_strands_no_sleeper, .quick = 2, .full = 3, .spins = true)
{
    create(1);
    start_sleeper(pass_on);
    SPAWN(pass_on_in_time, send_one);
}

static void send_unless_closed(void)
{
    int result = stile_channel_send(channel, make_item(0));
    always(result == 0 || result == EPIPE);
    sometimes(result == EPIPE);
    if (result == 0)
        fetch_add(&sent, 1, RELAXED);
}

static void drain(void)
{
    int result;
    for (void *item; (result = stile_channel_receive(channel, &item)) == 0; consume(item))
        fetch_add(&received, 1, RELAXED);
    always(result == EPIPE && writes_so_far() == 1);
}

static void close_channel(void)
{
    write_data();
    stile_channel_close(channel);
}

static void expect_all_delivered(void)
{
    join_all();
    always(load(&received, RELAXED) == load(&sent, RELAXED));
    sometimes(load(&sent, RELAXED) > 0);
}

SCENARIO(channel_close_wakes_receivers_and_loses_no_item, .quick = 1, .full = 2)
{
    create(1);
    SPAWN(send_unless_closed, drain, drain);
    close_channel();
    expect_all_delivered();
}

SCENARIO(channel_close_wakes_senders_and_loses_no_item, .quick = 1, .full = 2)
{
    create(1);
    SPAWN(send_unless_closed, send_unless_closed, drain);
    close_channel();
    expect_all_delivered();
}

SCENARIO(channel_close_wakes_senders_with_no_receiver, .quick = 3, .full = 4)
{
    create(1);
    send_one();
    SPAWN(send_unless_closed, send_unless_closed);
    close_channel();
}

static void send_and_close(void)
{
    send_one();
    close_channel();
}

SCENARIO(channel_may_be_destroyed_by_whoever_sees_it_closed, .quick = 3, .full = 4, .spins = true)
{
    create(1);
    spawn(send_and_close);
    drain();
    stile_channel_destroy(channel);
}

SCENARIO(channel_may_be_destroyed_once_it_says_that_it_is_closed, .quick = 5, .full = 7)
{
    create(1);
    spawn(close_channel);
    while (!stile_channel_is_closed(channel))
        await_change();
    always(writes_so_far() == 1);
    stile_channel_destroy(channel);
}
