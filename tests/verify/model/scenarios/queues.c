/* The bounded queues. Rings of one and two slots wrap at once. */
#include <stile/mpmc.h>
#include <stile/spsc.h>

#include "items.h"

static stile_spsc_t *spsc;

static void produce_four(void)
{
    for (int i = 0; i < 4; i++)
        for (void *item = make_item(i); !stile_spsc_try_push(spsc, item);)
            await_change();
}

/* The consumer destroys the queue as soon as it has the last item. */
static void stream_through(size_t capacity)
{
    always(stile_spsc_create(&spsc, capacity) == 0);
    spawn(produce_four);
    void *item;
    for (int i = 0; i < 4; i++) {
        while (!stile_spsc_try_pop(spsc, &item))
            await_change();
        always(consume(item) == i);
    }
    always(!stile_spsc_try_pop(spsc, &item));
    stile_spsc_destroy(spsc);
}

SCENARIO(spsc_of_one_keeps_order, .quick = 5, .full = 7)
{
    stream_through(1);
}

SCENARIO(spsc_of_two_keeps_order, .quick = 5, .full = 7)
{
    stream_through(2);
}

static stile_mpmc_t *mpmc;

static void push(int number)
{
    for (void *item = make_item(number); !stile_mpmc_try_push(mpmc, item);)
        await_change();
}

static int pop(void)
{
    void *item;
    while (!stile_mpmc_try_pop(mpmc, &item))
        await_change();
    return consume(item);
}

static void push_one_then_two(void)
{
    push(1);
    push(2);
}

static void push_zero(void)
{
    push(0);
}

static void pop_one(void)
{
    pop();
}

static void pop_two_in_order(void)
{
    int first = pop();
    always(!(pop() == 1 && first == 2));
}

static void share(size_t capacity)
{
    always(stile_mpmc_create(&mpmc, capacity) == 0);
    SPAWN(push_one_then_two, push_zero, pop_one);
    pop_two_in_order();
    join_all();
    void *item;
    always(!stile_mpmc_try_pop(mpmc, &item));
}

SCENARIO(mpmc_of_one_delivers_each_item_once, .quick = 1, .full = 2, .slow = true)
{
    share(1);
}

SCENARIO(mpmc_of_two_delivers_each_item_once, .quick = 2, .full = 3, .slow = true)
{
    share(2);
}

/* Three of these never fill a ring of three, and none can find it empty after its own push. */
static void push_and_pop(void)
{
    void *item = make_item(0);
    always(stile_mpmc_try_push(mpmc, item));
    always(stile_mpmc_try_pop(mpmc, &item));
    consume(item);
}

SCENARIO(mpmc_is_never_falsely_full_or_empty, .quick = 3, .full = 4, .slow = true)
{
    always(stile_mpmc_create(&mpmc, 3) == 0);
    push_and_pop();
    RUN(push_and_pop, push_and_pop, push_and_pop);
}

static stile_mpmc_t *reply;
static bool other_saw_mine;

static void push_and_look_back(void)
{
    void *item;
    always(stile_mpmc_try_push(reply, NULL));
    other_saw_mine = stile_mpmc_try_pop(mpmc, &item);
}

/* Of two threads that each push and then pop the other's queue, one must find an item. */
SCENARIO(mpmc_operations_have_one_order, .quick = 5, .full = 7)
{
    always(stile_mpmc_create(&mpmc, 1) == 0 && stile_mpmc_create(&reply, 1) == 0);
    spawn(push_and_look_back);
    void *item;
    always(stile_mpmc_try_push(mpmc, NULL));
    bool saw_others = stile_mpmc_try_pop(reply, &item);
    join_all();
    always(saw_others || other_saw_mine);
}

static void cycle_twice(void)
{
    push_and_pop();
    push_and_pop();
}

SCENARIO(mpmc_goes_on_past_a_stopped_thread, .quick = 5, .full = 7, .slow = true)
{
    always(stile_mpmc_create(&mpmc, 2) == 0);
    stop(spawn(cycle_twice));
    cycle_twice();
}
