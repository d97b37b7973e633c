/* Correct programs in which a thread waits for a lock for long enough to look deadlocked. */
#include <errno.h>
#include <stdio.h>
#include <stile.h>

#include "diagnose/scene.h"

static void take_apple_twice(void)
{
    pthread_mutex_lock(&apple);
    meet(2);
    pthread_mutex_lock(&apple);
    pthread_mutex_unlock(&apple);
}

static void release_apple_late(void)
{
    stall();
    release_apple();
}

SCENE(mutex_released_by_another_thread)
{
    struct worker *waiter = start("waiter", take_apple_twice);
    meet(2);
    worker_await_sleep(waiter);
    release_apple();
    worker_join(waiter);

    /* Now that it is known for a signal, the wait may be long. */
    pthread_mutex_lock(&apple);
    start("releaser", release_apple_late);
    pthread_mutex_lock(&apple);
}

SCENE(robust_holder_exits)
{
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&apple, &attr);
    start_and_join("quitter", take_apple);
    require(pthread_mutex_lock(&apple) == EOWNERDEAD);
    pthread_mutex_consistent(&apple);
    struct worker *waiter = start("waiter", take_apple);
    stall();
    release_apple();
    worker_join(waiter);
}

SCENE(slow_holder)
{
    take_apple();
    struct worker *waiter = start("waiter", take_apple);
    stall();
    release_apple();
    worker_join(waiter);
}

static pthread_once_t setup = PTHREAD_ONCE_INIT;

static void give_up_setting_up(void)
{
    pthread_exit(NULL);
}

static void try_to_set_up(void)
{
    pthread_once(&setup, give_up_setting_up);
}

static void set_up_slowly(void)
{
    meet(2);
    stall();
    nest(&apple, &banana);
}

static void set_up(void)
{
    pthread_once(&setup, set_up_slowly);
}

SCENE(slow_once_after_an_abandoned_one)
{
    start_and_join("quitter", try_to_set_up);
    struct worker *runner = start("runner", set_up);
    meet(2);
    set_up();
    worker_join(runner);
    take_apple();
    set_up();
}

static stile_channel_t *channel;
static stile_thread_t *parker;

static void *park_and_receive(void *item)
{
    take_apple();
    meet(2);
    stile_thread_park();
    stile_channel_receive(channel, &item);
    release_apple();
    return item;
}

static void unpark(int number)
{
    (void)number;
    stile_thread_unpark(parker);
}

static void send_late(void)
{
    stall();
    stall();
    stile_channel_send(channel, NULL);
}

static void pass_apple(void)
{
    take_apple();
    release_apple();
}

SCENE(holder_parks_and_waits_on_a_channel)
{
    require(stile_channel_create(&channel, 1) == 0);
    require(stile_thread_start(&parker, NULL, park_and_receive, NULL) == 0);
    meet(2);
    on_alarm(unpark);
    start("sender", send_late);
    start_and_join("waiter", pass_apple);
    stile_thread_join(parker, NULL);
}

static void pass_apple_and_exit(void)
{
    pass_apple();
    exit(7);
}

SCENE(holder_reads_its_input)
{
    take_apple();
    struct worker *waiter = start("waiter", pass_apple_and_exit);
    require(getchar() == EOF);
    pass_time(400); /* in which a second report could come */
    release_apple();
    worker_join(waiter);
}
