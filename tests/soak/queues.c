/* Whatever carries items: each must arrive once, and a giver's in order unless on a stack. */
#include <sched.h>
#include <string.h>

#include "soak/soak.h"

enum {
    CHANNEL,
    SPSC,
    MPMC,
    QUEUE,
    STACK,
};

static stile_channel_t *channel;
static stile_spsc_t *spscs[MAX_WORKERS / 2]; /* one for each pair of workers */
static stile_mpmc_t *mpmc;
static stile_queue_t *queue;
static stile_stack_t *stack;

static bool arrived[MAX_WORKERS * MAX_STEPS];
static unsigned next_step[MAX_WORKERS]
                         [MAX_WORKERS]; /* the least that a taker may see from a giver */

static bool try_put(const struct worker *worker, void *item)
{
    switch (this_round.workload->kind) {
    case SPSC:
        return stile_spsc_try_push(spscs[worker->number / 2], item);
    case MPMC:
        return stile_mpmc_try_push(mpmc, item);
    case QUEUE:
        return stile_queue_push(queue, item) == 0;
    default:
        return stile_stack_push(stack, item) == 0;
    }
}

static bool try_get(const struct worker *worker, void **item)
{
    switch (this_round.workload->kind) {
    case SPSC:
        return stile_spsc_try_pop(spscs[worker->number / 2], item);
    case MPMC:
        return stile_mpmc_try_pop(mpmc, item);
    case QUEUE:
        return stile_queue_try_pop(queue, item);
    default:
        return stile_stack_try_pop(stack, item);
    }
}

static void give(struct worker *worker)
{
    void *item = &arrived[worker->step * MAX_WORKERS + worker->number];
    if (this_round.workload->kind == CHANNEL) {
        SOMEHOW(&worker->random, REQUIRE(stile_channel_send(channel, item) == 0),
                stile_channel_try_send(channel, item),
                stile_channel_send_until(channel, item, deadline));
    } else {
        while (!try_put(worker, item))
            sched_yield();
    }
}

static void take(struct worker *worker)
{
    void *item = NULL;
    if (this_round.workload->kind == CHANNEL) {
        SOMEHOW(&worker->random, REQUIRE(stile_channel_receive(channel, &item) == 0),
                stile_channel_try_receive(channel, &item),
                stile_channel_receive_until(channel, &item, deadline));
    } else {
        while (!try_get(worker, &item))
            sched_yield();
    }
    unsigned index = (unsigned)((bool *)item - arrived);
    REQUIRE(index < sizeof arrived && !arrived[index]);
    arrived[index] = true;
    unsigned *next = &next_step[worker->number][index % MAX_WORKERS];
    REQUIRE(index / MAX_WORKERS >= *next || this_round.workload->kind == STACK);
    *next = index / MAX_WORKERS + 1;
}

static void step(struct worker *worker)
{
    (gives(worker) ? give : take)(worker);
    pause_briefly(&worker->random);
}

static void begin(void)
{
    memset(arrived, 0, sizeof arrived);
    memset(next_step, 0, sizeof next_step);
    if (this_round.inherited && this_round.workload->kind >= MPMC) {
        for (void *item; try_get(NULL, &item);)
            continue;
        return;
    }
    /* Those who poll wait a time slice when the CPUs are busy, so their queues are longer. */
    size_t capacity = 1 + draw(&this_round.random, 8);
    REQUIRE(stile_channel_create(&channel, capacity) == 0);
    REQUIRE(stile_mpmc_create(&mpmc, capacity * capacity * 7) == 0);
    for (int i = 0; i < MAX_WORKERS / 2; i++)
        REQUIRE(stile_spsc_create(&spscs[i], capacity * capacity * 7) == 0);
    REQUIRE(stile_queue_create(&queue) == 0 && stile_stack_create(&stack) == 0);
}

static void end(void)
{
    for (unsigned i = 0; i < this_round.steps * MAX_WORKERS; i++)
        REQUIRE(arrived[i] == (i % 2 == 0 && i % MAX_WORKERS < this_round.workers));
    void *item;
    stile_channel_close(channel);
    REQUIRE(stile_channel_receive(channel, &item) == EPIPE && !try_get(&(struct worker){0}, &item));

    stile_channel_destroy(channel);
    stile_mpmc_destroy(mpmc);
    for (int i = 0; i < MAX_WORKERS / 2; i++)
        stile_spsc_destroy(spscs[i]);
    stile_queue_destroy(queue);
    stile_stack_destroy(stack);
}

#define CARRIER(name, kind)                                                                        \
    {                                                                                              \
        name, false, kind, begin, step, end, .cancellable = false                                  \
    }

const struct workload queue_workloads[] = {
    CARRIER("native/channel", CHANNEL), CARRIER("native/spsc", SPSC),
    CARRIER("native/mpmc", MPMC),       CARRIER("native/queue", QUEUE),
    CARRIER("native/stack", STACK),     {0},
};
