#include "sync/cond.h"

#include "data.h"
#include "sys/cancel.h"

static stile_mutex_t mutex;
static stile_cond_t *cond;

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
    stile__cond_drain(cond);
    free(cond);
}

/* A thread whose last wake-up was a broadcast sleeps in a shared hall, and not on its own node. */
static bool in_hall;

static void hear_a_broadcast(void)
{
    stile_cond_t own = STILE_COND_INIT;
    cond_waiter_t waiters[2];
    for (int i = 0; i < 2; i++)
        stile__cond_enqueue(&own, &waiters[i], false);
    stile_cond_broadcast(&own);
    for (int i = 0; i < 2; i++)
        stile__cond_await(&waiters[i], NO_DEADLINE);
}

static void choose_where_to_sleep(void)
{
    if (in_hall)
        run_undisturbed(hear_a_broadcast);
}

/* Declares a scenario, and a second that is the same with its waiters in the hall. */
#define COND_SCENARIO(name, ...)                                                                   \
    static void name(void);                                                                        \
    SCENARIO(name##_in_the_hall, __VA_ARGS__)                                                      \
    {                                                                                              \
        in_hall = true;                                                                            \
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

static void abandon(void *waiter)
{
    stile__cond_abandon(waiter);
}

/* While this is set, a POSIX waiter pauses between releasing the mutex and awaiting. */
static uint32_t hold_still;

static void enqueue_as_posix_does(cond_waiter_t *self)
{
    stile__cond_enqueue(cond, self, true);
    stile_mutex_unlock(&mutex);
    while (load(&hold_still, SEQ_CST))
        await_change();
}

/* The steps of pthread_cond_timedwait, less the mutex's kinds. Returns without the mutex. */
static int wait_as_posix_does(const struct timespec *deadline)
{
    cond_waiter_t self;
    enqueue_as_posix_does(&self);

    cleanup_t cleanup;
    cleanup_push(&cleanup, abandon, &self);
    int result = stile__cond_await(&self, monotonic_deadline(deadline));
    cleanup_pop(&cleanup, false);
    return result;
}

static void begin_wait(void)
{
    choose_where_to_sleep();
    stile_mutex_lock(&mutex);
    waiting++;
}

static void wait_cancellably(void)
{
    begin_wait();
    wait_as_posix_does(NULL);
    was_woken = true;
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

static void signal_once(void)
{
    stile_cond_signal(cond);
}

COND_SCENARIO(cond_cancellation_swallows_no_signal, .quick = 3, .full = 4)
{
    create();
    int first = enqueue(wait_cancellably);
    enqueue(wait_once);
    spawn(signal_once);
    cancel(first);
    expect_one_wake(first);
    sometimes(was_woken);
    sometimes(!was_woken);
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

static void cancel_the_first(void)
{
    cancel(1);
}

SCENARIO(cond_destroy_waits_for_a_cancelled_waiter, .quick = 2, .full = 3)
{
    create();
    enqueue(wait_cancellably);
    enqueue(wait_once);
    spawn(cancel_the_first);
    stile_cond_signal(cond);
    stile_cond_signal(cond);
    destroy();
}

static void wait_until_the_deadline(void)
{
    STILE_MUTEX_GUARD(&mutex);
    waiting++;
    always(stile_cond_wait_until(cond, &mutex, eventually()) == ETIMEDOUT);
}

SCENARIO(cond_destroy_waits_for_waiters_that_are_leaving, .quick = 2, .full = 3)
{
    create();
    enqueue(wait_cancellably);
    enqueue(wait_until_the_deadline);
    cancel(1);
    destroy();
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

/* Seats */

/* A cond offers seats only once its guard has been taken. */
static void create_with_seats(void)
{
    create();
    stile__cond_signal(cond);
}

/* Leaves thread 1 in a seat and thread 2 in the queue. */
static void seat_and_enqueue(void (*seated)(void), void (*queued)(void))
{
    create_with_seats();
    store(&hold_still, 1, SEQ_CST);
    enqueue(seated);
    always(any_seat_waits(cond));
    enqueue(queued);
    store(&hold_still, 0, SEQ_CST);
}

static void sit_in_time(void)
{
    begin_wait();
    was_woken = in_time(wait_as_posix_does(any_time()));
}

SCENARIO(cond_seat_time_out_swallows_no_signal, .quick = 3, .full = 4)
{
    seat_and_enqueue(sit_in_time, wait_once);
    stile_cond_signal(cond);
    expect_one_wake(1);
}

SCENARIO(cond_seat_cancellation_swallows_no_signal, .quick = 2, .full = 3)
{
    seat_and_enqueue(wait_cancellably, wait_once);
    spawn(signal_once);
    cancel(1);
    expect_one_wake(1);
}

/* As a wait that fails to unlock its mutex. */
static void sit_and_abandon(void)
{
    cond_waiter_t self;
    begin_wait();
    enqueue_as_posix_does(&self);
    stile__cond_abandon(&self);
}

SCENARIO(cond_seat_that_is_abandoned_passes_its_signal_on, .quick = 3, .full = 4)
{
    seat_and_enqueue(sit_and_abandon, wait_once);
    stile_cond_signal(cond);
    join(2);
    destroy();
}

static void sit_and_destroy(void)
{
    wait_cancellably();
    destroy();
}

static void time_out_quietly(void)
{
    STILE_MUTEX_GUARD(&mutex);
    waiting++;
    in_time(stile_cond_wait_until(cond, &mutex, any_time()));
}

SCENARIO(cond_seat_may_destroy_after_a_broadcast, .quick = 2, .full = 3, .spins = true)
{
    seat_and_enqueue(sit_and_destroy, time_out_quietly);
    stile_cond_broadcast(cond);
}

SCENARIO(cond_seat_may_be_destroyed_by_the_broadcaster, .quick = 2, .full = 3)
{
    seat_and_enqueue(sit_in_time, wait_once);
    stile_cond_broadcast(cond);
    destroy();
}

SCENARIO(cond_seat_and_queue_take_a_signal_each, .quick = 2, .full = 3)
{
    seat_and_enqueue(wait_cancellably, wait_once);
    RUN(signal_once, signal_once);
}

static void take_turns(int parity)
{
    for (int turn = parity; turn < 4; turn += 2) {
        for (stile_mutex_lock(&mutex); tokens != turn; stile_mutex_lock(&mutex))
            wait_as_posix_does(NULL);
        tokens++;
        stile_cond_signal(cond);
        stile_mutex_unlock(&mutex);
    }
}

static void take_odd_turns(void)
{
    take_turns(1);
}

SCENARIO(cond_seats_serve_threads_that_take_turns, .quick = 3, .full = 4, .spins = true)
{
    create_with_seats();
    spawn(take_odd_turns);
    take_turns(0);
}
