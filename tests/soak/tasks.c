/* The pool, wait groups, select, the monitor, the banker, and starting, parking and joining
 * threads. */
#include <string.h>

#include "soak/soak.h"

static unsigned tasks_run;

static void begin_count(void)
{
    tasks_run = 0;
}

static void end_count(void)
{
    REQUIRE(load(&tasks_run, RELAXED) == this_round.workers * this_round.steps);
}

static stile_pool_t *pool;

static void begin_pool(void)
{
    begin_count();
    size_t threads = 1 + draw(&this_round.random, 3);
    REQUIRE(stile_pool_create(&pool, threads, 1 + draw(&this_round.random, 8)) == 0);
}

static void count_task(void *count)
{
    fetch_add((unsigned *)count, 1, RELAXED);
}

static void use_pool(struct worker *worker)
{
    SOMEHOW(&worker->random, REQUIRE(stile_pool_submit(pool, count_task, &tasks_run) == 0),
            stile_pool_try_submit(pool, count_task, &tasks_run),
            stile_pool_submit_until(pool, count_task, &tasks_run, deadline));
    if (draw(&worker->random, 64) == 0) {
        SOMEHOW(&worker->random, REQUIRE(stile_pool_wait_idle(pool) == 0),
                stile_pool_try_wait_idle(pool), stile_pool_wait_idle_until(pool, deadline));
        REQUIRE(load(&tasks_run, RELAXED) > worker->step);
    }
}

static void end_pool(void)
{
    stile_pool_destroy(pool);
    end_count();
}

static void finish_task(void *group)
{
    count_task(&tasks_run);
    REQUIRE(stile_waitgroup_done(group) == 0);
}

static void run_batch(struct worker *worker)
{
    stile_waitgroup_t group = STILE_WAITGROUP_INIT;
    REQUIRE(stile_waitgroup_add(&group, 1) == 0);
    REQUIRE(stile_pool_submit(pool, finish_task, &group) == 0);
    SOMEHOW(&worker->random, stile_waitgroup_wait(&group), stile_waitgroup_try_wait(&group),
            stile_waitgroup_wait_until(&group, deadline));
    REQUIRE(load(&tasks_run, RELAXED) > worker->step);
}

/* One token goes round, in either of two channels. Whoever has it may count. */
static stile_channel_t *channels[2];

static void begin_select(void)
{
    begin_count();
    REQUIRE(!stile_channel_create(&channels[0], 1) && !stile_channel_create(&channels[1], 1));
    REQUIRE(stile_channel_send(channels[0], &tasks_run) == 0);
}

static void pass_token(struct worker *worker)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(channels[0]),
                                   STILE_SELECT_RECEIVE(channels[1])};
    size_t chosen = 0;
    SOMEHOW(&worker->random, REQUIRE(stile_select(cases, 2, &chosen) == 0),
            stile_try_select(cases, 2, &chosen), stile_select_until(cases, 2, &chosen, deadline));
    REQUIRE(cases[chosen].item == &tasks_run);
    tasks_run++;
    pause_briefly(&worker->random);
    REQUIRE(stile_channel_send(channels[draw(&worker->random, 2)], &tasks_run) == 0);
}

static void end_select(void)
{
    REQUIRE(stile_channel_length(channels[0]) + stile_channel_length(channels[1]) == 1);
    stile_channel_destroy(channels[0]);
    stile_channel_destroy(channels[1]);
    end_count();
}

static stile_monitor_t monitor;
static unsigned units_out;

static void begin_monitor(void)
{
    begin_count();
    monitor = (stile_monitor_t)STILE_MONITOR_INIT;
    units_out = 0;
}

static bool has_units(void *wanted)
{
    return units_out + *(unsigned *)wanted <= 3;
}

static void take_units(struct worker *worker) STILE_NO_ANALYSIS
{
    unsigned wanted = 1 + draw(&worker->random, 3);
    SOMEHOW(&worker->random, stile_monitor_lock_when(&monitor, has_units, &wanted),
            stile_monitor_try_lock_when(&monitor, has_units, &wanted),
            stile_monitor_lock_when_until(&monitor, has_units, &wanted, deadline));
    REQUIRE(has_units(&wanted));
    units_out += wanted;
    stile_monitor_unlock(&monitor);
    pause_briefly(&worker->random);
    STILE_MONITOR_GUARD(&monitor);
    units_out -= wanted;
    tasks_run++;
}

enum {
    RESOURCES = 2
};

static stile_banker_t *banker;
static const size_t totals[RESOURCES] = {3, 5};
static size_t lent[RESOURCES];

static void begin_banker(void)
{
    memset(lent, 0, sizeof lent);
    REQUIRE(stile_banker_create(&banker, totals, RESOURCES) == 0);
}

/* A unit at a time, which would deadlock without the banker. */
static void borrow(struct worker *worker)
{
    size_t claim[RESOURCES];
    for (int i = 0; i < RESOURCES; i++)
        claim[i] = draw(&worker->random, (unsigned)totals[i] + 1);
    stile_banker_client_t *client;
    REQUIRE(stile_banker_join(banker, &client, claim) == 0);
    for (unsigned turn = 0; turn < RESOURCES; turn++) {
        unsigned i = (turn + worker->number) % RESOURCES;
        size_t unit[RESOURCES] = {0};
        unit[i] = 1;
        for (size_t held = 0; held < claim[i]; held++) {
            SOMEHOW(&worker->random, REQUIRE(stile_banker_request(client, unit) == 0),
                    stile_banker_try_request(client, unit),
                    stile_banker_request_until(client, unit, deadline));
            REQUIRE(fetch_add(&lent[i], 1, RELAXED) < totals[i]);
        }
    }
    pause_briefly(&worker->random);
    for (int i = 0; i < RESOURCES; i++)
        fetch_sub(&lent[i], claim[i], RELAXED);
    if (draw(&worker->random, 2))
        REQUIRE(stile_banker_release(client, claim) == 0);
    stile_banker_leave(client);
}

static void end_banker(void)
{
    size_t available[RESOURCES];
    stile_banker_available(banker, available);
    REQUIRE(memcmp(available, totals, sizeof totals) == 0);
    stile_banker_destroy(banker);
}

static void *answer(void *caller)
{
    stile_thread_park();
    count_task(&tasks_run);
    stile_thread_unpark(caller);
    return caller;
}

static void call_thread(struct worker *worker)
{
    stile_thread_t *thread;
    REQUIRE(stile_thread_start(&thread, NULL, answer, stile_thread_self()) == 0);
    pause_briefly(&worker->random);
    stile_thread_unpark(thread);
    SOMEHOW(&worker->random, stile_thread_park(), stile_thread_try_park(),
            stile_thread_park_until(deadline));
    if (draw(&worker->random, 4) == 0) {
        REQUIRE(stile_thread_detach(thread) == 0);
        return;
    }
    void *result = NULL;
    SOMEHOW(&worker->random, REQUIRE(stile_thread_join(thread, &result) == 0),
            stile_thread_try_join(thread, &result),
            stile_thread_join_until(thread, &result, deadline));
    REQUIRE(result == stile_thread_self());
}

const struct workload task_workloads[] = {
    {"native/pool", false, 0, begin_pool, use_pool, end_pool, .cancellable = false},
    {"native/waitgroup", false, 0, begin_pool, run_batch, end_pool, .cancellable = false},
    {"native/select", false, 0, begin_select, pass_token, end_select, .cancellable = false},
    {"native/monitor", false, 0, begin_monitor, take_units, end_count, .cancellable = false},
    {"native/banker", false, 0, begin_banker, borrow, end_banker, .cancellable = false},
    {"native/thread", false, 0, begin_count, call_thread, end_count, .cancellable = false},
    {0},
};
