/* Select, the wait group, the monitor and the pool: waits that hang, that are slow, and that need
 * not be. */
#include <stile.h>
#include <sys/resource.h>
#include <unistd.h>

#include "diagnose/scene.h"

static stile_channel_t *jobs, *quit;
static stile_waitgroup_t batch;
static stile_monitor_t monitor;
static bool is_open;

static bool is_true(void *flag)
{
    return *(bool *)flag;
}

static void prepare(void)
{
    require(!stile_channel_create(&jobs, 1) && !stile_channel_create(&quit, 1));
    require(!stile_waitgroup_add(&batch, 1));
}

static VISIBLE void await_select(void)
{
    stile_select_case_t cases[] = {STILE_SELECT_RECEIVE(jobs), STILE_SELECT_RECEIVE(quit)};
    require(stile_select(cases, 2, &(size_t){0}) == 0);
}

static VISIBLE void await_waitgroup(void)
{
    stile_waitgroup_wait(&batch);
    require(true); /* no tail call */
}

static VISIBLE void await_monitor(void)
{
    stile_monitor_lock_when(&monitor, is_true, &is_open);
    stile_monitor_unlock(&monitor);
    require(true);
}

static VISIBLE void end_select(void)
{
    stile_channel_close(quit);
    require(true);
}

static VISIBLE void end_waitgroup(void)
{
    require(stile_waitgroup_done(&batch) == 0);
}

static VISIBLE void end_monitor(void)
{
    stile_monitor_lock(&monitor);
    is_open = true;
    stile_monitor_unlock(&monitor);
    require(true);
}

static void wake_late(void (*await)(void), void (*end)(void))
{
    struct worker *waiter = start("waiter", await);
    worker_await_sleep(waiter);
    end();
    worker_join(waiter);
}

static long sleeps(void)
{
    struct rusage usage;
    require(getrusage(RUSAGE_THREAD, &usage) == 0);
    return usage.ru_nvcsw;
}

static void stay_busy(void)
{
    for (;;) {
        take_apple();
        release_apple();
        pass_time(1);
    }
}

/* Nothing makes these calls sleep but a pause of stile shake. */
static void abort_if_paused(void (*await)(void))
{
    await();
    start("bystander", stay_busy);
    int paused = 0;
    for (int i = 0; i < 20; i++) {
        long before = sleeps();
        await();
        paused += sleeps() != before;
    }
    require(paused == 0);
}

#define SCENES_OF(name)                                                                            \
    SCENE(name##_hangs)                                                                            \
    {                                                                                              \
        prepare();                                                                                 \
        await_##name();                                                                            \
    }                                                                                              \
    SCENE(name##_is_woken)                                                                         \
    {                                                                                              \
        prepare();                                                                                 \
        wake_late(await_##name, end_##name);                                                       \
    }                                                                                              \
    SCENE(name##_is_ready)                                                                         \
    {                                                                                              \
        prepare();                                                                                 \
        end_##name();                                                                              \
        abort_if_paused(await_##name);                                                             \
    }

SCENES_OF(select)
SCENES_OF(waitgroup)
SCENES_OF(monitor)

static stile_mutex_t queue_lock;
static stile_cond_t not_empty;

static VISIBLE void await_cond(void)
{
    STILE_MUTEX_GUARD(&queue_lock);
    for (;;)
        stile_cond_wait(&not_empty, &queue_lock);
}

SCENE(cond_hangs)
{
    await_cond();
}

/* After a broadcast to several, a waiter sleeps on a futex that condition variables share. */
SCENE(cond_hangs_after_a_broadcast)
{
    for (int i = 0; i < 2; i++)
        worker_await_sleep(start("waiter", await_cond));
    stile_cond_broadcast(&not_empty);
    await_cond();
}

static void note_thread(void *tid)
{
    *(pid_t *)tid = gettid();
}

static VISIBLE void give_work(stile_pool_t *pool, pid_t *tid)
{
    require(stile_pool_submit(pool, note_thread, tid) == 0 && stile_pool_wait_idle(pool) == 0);
}

SCENE(pool_is_woken)
{
    stile_pool_t *pool;
    struct worker thread = {0};
    require(stile_pool_create(&pool, 1, 1) == 0); /* makes the pool */
    give_work(pool, &thread.tid);
    worker_await_sleep(&thread);
    give_work(pool, &thread.tid);
    stile_pool_destroy(pool);
}

SCENE(monitor_is_locked_twice)
{
    stile_monitor_lock(&monitor);
    await_monitor();
}
