#include "sync/cond.h"

#include "data.h"

static stile_mutex_t mutex;
static stile_cond_t *cond;

/* Under the mutex. */
static int tokens;
static int waiting;

static void create(void)
{
    cond = calloc(1, sizeof *cond);
}

/* A thread whose last wake-up was a broadcast sleeps on a shared futex, and not on its own node. */
static bool shares_futex;

static void hear_a_broadcast(void)
{
    stile_cond_t own = STILE_COND_INIT;
    cond_waiter_t waiters[2];
    for (int i = 0; i < 2; i++)
        stile__cond_enqueue(&own, &waiters[i]);
    stile_cond_broadcast(&own);
    for (int i = 0; i < 2; i++)
        stile__cond_await(&waiters[i], NO_DEADLINE);
}

static void choose_where_to_sleep(void)
{
    if (shares_futex)
        run_undisturbed(hear_a_broadcast);
}

/* Declares a scenario, and a second that is the same with its waiters on a shared futex. */
#define COND_SCENARIO(name, ...)                                                                   \
    static void name(void);                                                                        \
    SCENARIO(name##_on_a_shared_futex, __VA_ARGS__)                                                \
    {                                                                                              \
        shares_futex = true;                                                                       \
        name();                                                                                    \
    }                                                                                              \
    SCENARIO(name, __VA_ARGS__)

static void take(void)
{
    choose_where_to_sleep();
    STILE_MUTEX_GUARD(&mutex);
    while (tokens == 0)
        stile_cond_wait(cond, &mutex);
    tokens--;
}

static void add_tokens(int count)
{
    STILE_MUTEX_GUARD(&mutex);
    tokens += count;
}

static void give(void)
{
    add_tokens(1);
    stile_cond_signal(cond);
}

static void give_under_the_mutex(void)
{
    STILE_MUTEX_GUARD(&mutex);
    tokens++;
    stile_cond_signal(cond);
}

COND_SCENARIO(cond_signal_is_never_lost, .quick = 3, .full = 4)
{
    create();
    SPAWN(take, take);
    give();
    give_under_the_mutex();
}

COND_SCENARIO(cond_signals_may_race, .quick = 2, .full = 2, .spins = true)
{
    create();
    RUN(take, take, give, give);
}

/* Each of these waits once. */

static void wait_once(void)
{
    choose_where_to_sleep();
    STILE_MUTEX_GUARD(&mutex);
    waiting++;
    stile_cond_wait(cond, &mutex);
}

static bool was_woken;

static void wait_in_time(void)
{
    choose_where_to_sleep();
    STILE_MUTEX_GUARD(&mutex);
    waiting++;
    was_woken = in_time(stile_cond_wait_until(cond, &mutex, any_time()));
}

/* Returns once the thread has begun to wait, and can go no further. */
static int enqueue(void (*waiter)(void))
{
    follow_script(true);
    int thread = spawn(waiter);
    settle();
    STILE_MUTEX_GUARD(&mutex);
    always(waiting == thread);
    follow_script(false);
    return thread;
}

/* If the first waiter says that it was not woken, the signal must have gone to the second. */
static void expect_one_wake(int first)
{
    join(first);
    if (was_woken)
        stile_cond_signal(cond);
    join_all();
}

COND_SCENARIO(cond_time_out_swallows_no_signal, .quick = 3, .full = 4)
{
    create();
    int first = enqueue(wait_in_time);
    enqueue(wait_once);
    stile_cond_signal(cond);
    expect_one_wake(first);
}

static void signal_and_wait(void)
{
    STILE_MUTEX_GUARD(&mutex);
    stile_cond_signal(cond);
    stile_cond_wait(cond, &mutex);
}

SCENARIO(cond_signal_is_not_stolen_by_a_later_waiter, .quick = 4, .full = 5)
{
    create();
    int first = enqueue(wait_once);
    spawn(signal_and_wait);
    join(first);
    give_under_the_mutex();
}

SCENARIO(cond_may_be_freed_after_a_signal_races_a_time_out, .quick = 4, .full = 5)
{
    create();
    enqueue(wait_in_time);
    stile_cond_signal(cond);
    free(cond);
}

SCENARIO(cond_may_be_freed_after_a_broadcast_races_a_time_out, .quick = 1, .full = 2)
{
    create();
    enqueue(wait_once);
    enqueue(wait_in_time);
    enqueue(wait_in_time);
    stile_cond_broadcast(cond);
    free(cond);
}

static void wait_and_free(void)
{
    wait_once();
    free(cond);
}

COND_SCENARIO(cond_may_be_freed_by_the_first_thread_woken, .quick = 3, .full = 4)
{
    create();
    enqueue(wait_and_free);
    enqueue(wait_in_time);
    stile_cond_broadcast(cond);
}

static void broadcast_two(void)
{
    add_tokens(2);
    stile_cond_broadcast(cond);
}

COND_SCENARIO(cond_broadcast_is_never_lost, .quick = 3, .full = 4)
{
    create();
    RUN(take, take, broadcast_two);
}

static void wait_urgently(void)
{
    set_priority(1);
    wait_once();
}

SCENARIO(cond_signal_goes_to_the_highest_priority, .quick = 2, .full = 3)
{
    create();
    enqueue(wait_once);
    int urgent = enqueue(wait_urgently);
    stile_cond_signal(cond);
    join(urgent);
    stile_cond_signal(cond);
}
