/* The pool, the banker, and starting, parking and joining threads. */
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
    dawdle(&worker->random);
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
    dawdle(&worker->random);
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
    {"native/banker", false, 0, begin_banker, borrow, end_banker, .cancellable = false},
    {"native/thread", false, 0, begin_count, call_thread, end_count, .cancellable = false},
    {0},
};
