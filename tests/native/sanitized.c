/*
 * Built with ThreadSanitizer, and linked to the ordinary library. Two threads touch `shared`, and
 * each scenario orders them by one primitive alone. "none" does not, and must be reported.
 */
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "native/adapters.h"

static volatile int shared;
static const struct timespec far_off = {.tv_sec = INT32_MAX};
static const struct timespec long_ago;

/* Runs `first` in a new thread and `second` in this one. */
static void run_both(void *(*first)(void *), void *(*second)(void *), void *arg)
{
    stile_thread_t *thread;
    if (stile_thread_start(&thread, NULL, first, arg))
        abort();
    second(arg);
    stile_thread_join(thread, NULL);
}

static void *touch(void *arg)
{
    shared++;
    return arg;
}

static union any_lock lock;

static void *touch_locked(void *arg)
{
    const struct adapter *kind = arg;
    stile_mcs_node_t node;
    for (int way = 0; way < 300; way++) {
        if (way % 3 == 0)
            kind->lock(&lock, &node);
        else if (way % 3 == 1 ? !kind->try_lock(&lock, &node)
                              : kind->lock_until(&lock, &node, &long_ago))
            continue;
        touch(NULL);
        kind->unlock(&lock, &node);
    }
    return NULL;
}

static void *touch_and_unpark(void *parked)
{
    stile_thread_unpark(touch(parked));
    return NULL;
}

static void *park_and_touch(void *arg)
{
    stile_thread_park();
    return touch(arg);
}

static void *touch_and_send(void *channel)
{
    stile_channel_send(touch(channel), NULL);
    return NULL;
}

static void *touch_and_close(void *channel)
{
    stile_channel_close(touch(channel));
    return NULL;
}

static void *receive_and_touch(void *channel)
{
    void *item;
    stile_channel_receive(channel, &item);
    return touch(NULL);
}

static void *select_and_touch(void *channel)
{
    stile_select_case_t only = STILE_SELECT_RECEIVE(channel);
    stile_select(&only, 1, &(size_t){0});
    return touch(NULL);
}

static void *touch_and_finish(void *group)
{
    stile_waitgroup_done(touch(group));
    return NULL;
}

static void *wait_and_touch(void *group)
{
    stile_waitgroup_wait(group);
    return touch(NULL);
}

static bool has_parity(void *parity)
{
    return shared % 2 == *(int *)parity;
}

/* Each thread's predicate is called by the other too. */
static void *touch_by_turns(void *monitor)
{
    static int threads;
    STILE_MONITOR_GUARD(monitor);
    int parity = threads++;
    for (int i = 0; i < 100; i++) {
        stile_monitor_wait(monitor, has_parity, &parity);
        touch(NULL);
    }
    return NULL;
}

static void touch_in_task(void *arg)
{
    touch(arg);
}

static void *touch_borrowed(void *banker)
{
    stile_banker_client_t *client;
    const size_t one = 1;
    if (stile_banker_join(banker, &client, &one) || stile_banker_request(client, &one))
        abort();
    stile_banker_leave(touch(client));
    return NULL;
}

static void *yield_and_touch(void *arg)
{
    sched_yield();
    return touch(arg);
}

/* ThreadSanitizer can miss accesses that coincide. A relaxed flag parts them, unseen by it. */
static bool touched;

static void *touch_first(void *arg)
{
    touch(arg);
    __atomic_store_n(&touched, true, __ATOMIC_RELAXED);
    return NULL;
}

static void *touch_second(void *arg)
{
    while (!__atomic_load_n(&touched, __ATOMIC_RELAXED))
        sched_yield();
    return touch(arg);
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "none") == 0) {
        run_both(touch_first, touch_second, NULL);
        return 0;
    }

    for (int kind = 0; kind < KINDS; kind++) {
        lock = adapters[kind]->unlocked;
        run_both(touch_locked, touch_locked, (void *)adapters[kind]);
    }
    run_both(touch_and_unpark, park_and_touch, stile_thread_self());

    stile_channel_t *channel;
    stile_pool_t *pool;
    stile_banker_t *banker;
    stile_thread_t *thread;
    if (stile_channel_create(&channel, 1) || stile_pool_create(&pool, 2, 2) ||
        stile_banker_create(&banker, &(size_t){1}, 1))
        abort();
    run_both(touch_and_send, receive_and_touch, channel);
    run_both(touch_and_send, select_and_touch, channel);
    run_both(touch_and_close, receive_and_touch, channel);
    run_both(touch_by_turns, touch_by_turns, &(stile_monitor_t)STILE_MONITOR_INIT);
    stile_waitgroup_t group = STILE_WAITGROUP_INIT;
    stile_waitgroup_add(&group, 1);
    run_both(touch_and_finish, wait_and_touch, &group);
    run_both(touch_borrowed, touch_borrowed, banker);

    stile_pool_submit(pool, touch_in_task, touch(NULL));
    stile_pool_wait_idle(pool);

    if (stile_thread_start(&thread, NULL, yield_and_touch, touch(NULL)) ||
        stile_thread_join_until(thread, NULL, &far_off))
        abort();
    touch(NULL);

    stile_channel_destroy(channel);
    stile_pool_destroy(pool);
    stile_banker_destroy(banker);
    return 0;
}
