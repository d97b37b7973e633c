#include "sync/futex_cond.h"

#include <stile/mutex.h>

#include "data.h"
#include "sys/cancel.h"

static stile_mutex_t mutex;
static struct futex_cond *cond;

/* Under the mutex. */
static int tokens;
static int waiting;

static void create(void)
{
    cond = calloc(1, sizeof *cond);
}

/* As pthread_cond_destroy and then free. */
static void destroy(void)
{
    stile__futex_cond_drain(cond);
    free(cond);
}

static void signal_once(void)
{
    futex_cond_wake(cond, false);
}

static void broadcast(void)
{
    futex_cond_wake(cond, true);
}

static void abandon(void *waiter)
{
    stile__futex_cond_abandon(waiter);
}

/* While this is set, a waiter keeps its slot: it pauses after it has released the mutex. */
static uint32_t hold_still;

static void enter(struct futex_cond_waiter *self)
{
    stile__futex_cond_enter(cond, self);
    stile_mutex_unlock(&mutex);
    while (load(&hold_still, RELAXED))
        await_change();
}

/* The steps of pthread_cond_timedwait, less the mutex's kinds. Returns without the mutex. */
static int wait_until(const struct timespec *deadline)
{
    struct futex_cond_waiter self;
    enter(&self);
    cleanup_t cleanup;
    cleanup_push(&cleanup, abandon, &self);
    int result = stile__futex_cond_await(&self, monotonic_deadline(deadline), true);
    cleanup_pop(&cleanup, false);
    return result;
}

/* Declares a scenario whose waiters sleep at once, and a second in which they spin first. */
#define COND_SCENARIO(name, ...)                                                                   \
    static void name(void);                                                                        \
    SCENARIO(name##_spinning, .spins = true, __VA_ARGS__)                                          \
    {                                                                                              \
        name();                                                                                    \
    }                                                                                              \
    SCENARIO(name, __VA_ARGS__)

static void take(void)
{
    for (stile_mutex_lock(&mutex); tokens == 0; stile_mutex_lock(&mutex))
        wait_until(NULL);
    tokens--;
    stile_mutex_unlock(&mutex);
}

static void add_tokens(int count)
{
    STILE_MUTEX_GUARD(&mutex);
    tokens += count;
}

static void give(void)
{
    add_tokens(1);
    signal_once();
}

static void expect_idle(void)
{
    join_all();
    always(!(load(&cond->state, RELAXED) & ~(COND_EPOCH | COND_SIGNALS | COND_REALTIME)));
}

COND_SCENARIO(futex_cond_signal_is_never_lost, .quick = 2, .full = 3)
{
    create();
    SPAWN(take, take);
    give();
    give();
    expect_idle();
}

SCENARIO(futex_cond_signals_may_race, .quick = 1, .full = 2)
{
    create();
    SPAWN(take, take, give, give);
    expect_idle();
}

COND_SCENARIO(futex_cond_broadcast_is_never_lost, .quick = 2, .full = 3)
{
    create();
    SPAWN(take, take);
    add_tokens(2);
    broadcast();
    expect_idle();
}

/* Each of these waits once. */

static void begin_wait(void)
{
    stile_mutex_lock(&mutex);
    waiting++;
}

static void wait_once(void)
{
    begin_wait();
    wait_until(NULL);
}

/* With these two, one signal is enough for all, unless a waiter that leaves unwoken swallows it. */

static void wait_and_signal(void)
{
    wait_once();
    signal_once();
}

static void wait_in_time(void)
{
    begin_wait();
    if (in_time(wait_until(any_time())))
        signal_once();
}

static void time_out_quietly(void)
{
    begin_wait();
    wait_until(any_time());
}

static void wait_urgently(void)
{
    set_priority(1);
    wait_once();
}

/* Returns once the thread has begun to wait, and can go no further. */
static int start_waiter(void (*waiter)(void))
{
    int thread = spawn(waiter);
    settle();
    STILE_MUTEX_GUARD(&mutex);
    always(waiting == thread);
    return thread;
}

static int start_sleeper(void (*waiter)(void))
{
    follow_script(true);
    int thread = start_waiter(waiter);
    follow_script(false);
    return thread;
}

/* Leaves thread 1 asleep, and thread 2 in a slot. */
static void start_sleeper_and_spinner(void (*sleeper)(void), void (*spinner)(void))
{
    create();
    follow_script(true);
    start_waiter(sleeper);
    store(&hold_still, 1, RELAXED);
    start_waiter(spinner);
    always(load(&cond->state, RELAXED) & COND_SPINNERS);
    follow_script(false);
    store(&hold_still, 0, RELAXED);
}

SCENARIO(futex_cond_time_out_swallows_no_signal, .quick = 3, .full = 4)
{
    create();
    start_sleeper(wait_in_time);
    start_sleeper(wait_and_signal);
    signal_once();
    expect_idle();
}

SCENARIO(futex_cond_spinners_time_out_swallows_no_signal, .quick = 3, .full = 4, .spins = true)
{
    start_sleeper_and_spinner(wait_and_signal, wait_in_time);
    signal_once();
    expect_idle();
}

SCENARIO(futex_cond_cancellation_swallows_no_signal, .quick = 3, .full = 4)
{
    create();
    start_sleeper(wait_and_signal);
    start_sleeper(wait_and_signal);
    spawn(signal_once);
    cancel(1);
    expect_idle();
}

/* As a wait that fails to unlock its mutex. */
static void enter_and_abandon(void)
{
    struct futex_cond_waiter self;
    begin_wait();
    enter(&self);
    stile__futex_cond_abandon(&self);
}

SCENARIO(futex_cond_abandoned_slot_passes_its_signal_on, .quick = 3, .full = 4)
{
    start_sleeper_and_spinner(wait_once, enter_and_abandon);
    signal_once();
    expect_idle();
}

/*
 * The first signal is slow to wake, and a second finds nobody left on the count. Both came before
 * the urgent waiter, or at least one did, so the first waiter must wake.
 */
static void race_a_later_waiter(bool cancelled)
{
    create();
    start_sleeper(wait_once);
    int slow = spawn(signal_once);
    give_way();
    signal_once();
    int urgent = spawn(wait_urgently);
    give_way();
    if (cancelled)
        cancel(urgent);
    join(1);
    join(slow);
    cancel(urgent);
}

SCENARIO(futex_cond_signal_is_not_stolen_by_a_later_waiter, .quick = 1, .full = 2, .ordered = true)
{
    race_a_later_waiter(false);
}

SCENARIO(futex_cond_signal_is_not_stolen_by_a_later_waiter_that_is_cancelled, .quick = 1, .full = 2,
         .ordered = true)
{
    race_a_later_waiter(true);
}

SCENARIO(futex_cond_spinner_does_not_pass_a_real_time_sleeper, .quick = 2, .full = 3,
         .ordered = true)
{
    create();
    store(&hold_still, 1, RELAXED);
    start_sleeper(wait_once);
    int urgent = start_sleeper(wait_urgently);
    signal_once();
    store(&hold_still, 0, RELAXED);
    join(urgent);
    signal_once();
}

SCENARIO(futex_cond_signal_is_not_spent_on_a_stopped_sleeper, .quick = 3, .full = 4)
{
    create();
    stop(start_sleeper(wait_once));
    start_sleeper(wait_once);
    signal_once();
}

SCENARIO(futex_cond_signal_is_not_spent_on_a_stopped_spinner, .quick = 2, .full = 3)
{
    start_sleeper_and_spinner(wait_once, wait_once);
    stop(2);
    /* The threads' clocks are their own. */
    follow_script(true);
    for (int64_t began = stile__now(); stile__now() - began < 2 * SPINNER_TIMEOUT;)
        ;
    follow_script(false);
    signal_once();
}

/* The caller takes every signal by spinning, until it is sent to sleep behind the other. */
SCENARIO(futex_cond_spinners_pass_a_sleeper_over_only_for_a_while, .quick = 0, .full = 0,
         .ordered = true)
{
    create();
    start_sleeper(wait_once);
    struct futex_cond_waiter self;
    do {
        begin_wait();
        enter(&self);
        signal_once();
        stile__futex_cond_await(&self, NO_DEADLINE, false);
        for (int i = 0; i < 100; i++)
            stile__now();
    } while (self.slot);
    join(1);
}

COND_SCENARIO(futex_cond_may_be_destroyed_by_the_broadcaster, .quick = 2, .full = 3)
{
    start_sleeper_and_spinner(time_out_quietly, wait_once);
    broadcast();
    destroy();
}

/* A spinner never wakes spuriously, so it knows that the broadcast has been sent. */
SCENARIO(futex_cond_may_be_destroyed_by_a_woken_spinner, .quick = 2, .full = 3)
{
    create();
    start_sleeper(time_out_quietly);
    struct futex_cond_waiter self;
    begin_wait();
    enter(&self);
    spawn(broadcast);
    while (self.slot && (load(&cond->state, RELAXED) & COND_SPINNERS))
        await_change();
    if (self.slot) {
        stile__futex_cond_await(&self, NO_DEADLINE, false);
        destroy();
    }
}

SCENARIO(futex_cond_destroy_waits_for_a_cancelled_waiter, .quick = 2, .full = 3)
{
    create();
    start_sleeper(wait_once);
    start_sleeper(wait_once);
    signal_once();
    cancel(1);
    signal_once();
    destroy();
}

static void take_turns(int parity)
{
    for (int turn = parity; turn < 4; turn += 2) {
        for (stile_mutex_lock(&mutex); tokens != turn; stile_mutex_lock(&mutex))
            wait_until(NULL);
        tokens++;
        signal_once();
        stile_mutex_unlock(&mutex);
    }
}

static void take_odd_turns(void)
{
    take_turns(1);
}

COND_SCENARIO(futex_cond_serves_threads_that_take_turns, .quick = 2, .full = 3)
{
    create();
    spawn(take_odd_turns);
    take_turns(0);
    expect_idle();
}
