#include <stile/select.h>

#include "items.h"

static stile_channel_t *a, *b;

static void create(size_t capacity)
{
    always(stile_channel_create(&a, capacity) == 0 && stile_channel_create(&b, capacity) == 0);
}

static void start_sleeper(void (*routine)(void))
{
    follow_script(true);
    spawn(routine);
    settle();
    follow_script(false);
}

static void send_to_a(void)
{
    always(stile_channel_send(a, make_item(0)) == 0);
}

static void send_to_b(void)
{
    always(stile_channel_send(b, make_item(1)) == 0);
}

static void receive_from_a(void)
{
    void *item;
    always(stile_channel_receive(a, &item) == 0);
    consume(item);
}

/* Returns the index of the case, which is also the item's number. */
static size_t select_among(size_t count)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(a), STILE_SELECT_RECEIVE(b)};
    size_t chosen;
    always(stile_select(cases, count, &chosen) == 0 && !cases[chosen].closed);
    always(consume(cases[chosen].item) == (int)chosen);
    return chosen;
}

static void select_a(void)
{
    select_among(1);
}

SCENARIO(select_wakes_for_either_channel, .quick = 2, .full = 3)
{
    create(1);
    SPAWN(send_to_a, send_to_b);
    size_t first = select_among(2);
    sometimes(first == 0);
    sometimes(first == 1);
    always(select_among(2) != first);
}

/* It leaves an item in `a` for the other selector, whichever it takes. */
static void select_either(void)
{
    if (select_among(2) == 0)
        send_to_a();
}

SCENARIO(select_uses_each_wake_on_its_own_channel, .quick = 2, .full = 3)
{
    create(1);
    start_sleeper(select_either);
    start_sleeper(select_a);
    SPAWN(send_to_a, send_to_b);
}

static void select_in_time(void)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(a)};
    size_t chosen;
    if (in_time(stile_select_until(cases, 1, &chosen, any_time())))
        always(stile_channel_send(a, cases[0].item) == 0);
}

static void pass_on(void)
{
    select_a();
    send_to_a();
}

SCENARIO(select_time_out_swallows_no_wake, .quick = 2, .full = 3)
{
    create(1);
    SPAWN(select_in_time, pass_on, send_to_a);
}

SCENARIO(select_shares_a_channel_with_a_plain_receiver, .quick = 2, .full = 3)
{
    create(2);
    SPAWN(select_a, receive_from_a);
    send_to_a();
    send_to_a();
}

static void select_a_in_real_time(void)
{
    set_priority(1);
    select_a();
}

SCENARIO(select_realtime_answers_for_the_sleeper_it_passes, .quick = 2, .full = 4)
{
    create(2);
    start_sleeper(receive_from_a);
    spawn(select_a_in_real_time);
    give_way();
    send_to_a();
    send_to_a();
}

SCENARIO(select_sends_once_when_there_is_room, .quick = 2, .full = 4)
{
    create(1);
    send_to_a();
    spawn(receive_from_a);
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(b), STILE_SELECT_SEND(a, make_item(0))};
    size_t chosen;
    always(stile_select(cases, 2, &chosen) == 0 && chosen == 1);
    join_all();
    always(stile_channel_length(a) == 1);
}

/* Starts a sender, and returns once it naps on a full channel that a select has used. */
static void start_napper(void)
{
    create(NAP_SLOTS);
    send_to_a();
    select_a();
    for (int i = 0; i < NAP_SLOTS; i++)
        send_to_a();
    start_sleeper(send_to_a);
}

SCENARIO(select_napping_sender_finds_a_slot_that_woke_nobody, .quick = 3, .full = 5,
         .times_out = true)
{
    start_napper();
    select_a();
    join_all();
    always(stile_channel_length(a) == NAP_SLOTS);
}

static void outrun_a_napper(void)
{
    start_napper();
    for (int i = 0; i <= NAP_SLOTS; i++)
        select_a();
}

SCENARIO(select_of_an_empty_channel_ends_a_nap, .quick = 0, .full = 0)
{
    outrun_a_napper();
}

SCENARIO(select_that_misses_a_nap_waits_only_for_its_end, .quick = 2, .full = 3, .times_out = true)
{
    outrun_a_napper();
}

static void select_until_closed(void)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(a)};
    size_t chosen;
    always(stile_select(cases, 1, &chosen) == 0 && cases[0].closed && writes_so_far() == 1);
}

static void close_a(void)
{
    write_data();
    stile_channel_close(a);
}

SCENARIO(select_close_wakes_every_selector, .quick = 2, .full = 3)
{
    create(1);
    SPAWN(select_until_closed, select_until_closed, close_a);
}

SCENARIO(select_close_wakes_a_sender, .quick = 3, .full = 5)
{
    create(1);
    send_to_a();
    spawn(close_a);
    stile_select_case_t cases[] = {STILE_SELECT_SEND(a, NULL)};
    size_t chosen;
    always(stile_select(cases, 1, &chosen) == 0 && cases[0].closed);
    stile_channel_destroy(a);
}

SCENARIO(select_may_destroy_its_channels, .quick = 3, .full = 5)
{
    create(1);
    spawn(send_to_a);
    select_among(2);
    stile_channel_destroy(a);
    stile_channel_destroy(b);
}
