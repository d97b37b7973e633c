/* Programs with one known kind of contention or waking each, for the profile's verdict and trace.
 */
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <stile.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "diagnose/scene.h"

#define TEAM 3

/* Ends a function, so that its last call is not a jump and it stays on the stack. */
#define STAY() __asm__ volatile("")

static struct worker *team[TEAM];

static void start_team(void (*body)(void))
{
    for (int i = 0; i < TEAM; i++)
        team[i] = start("\"quoted\\", body);
}

/* Each member then waits for at least `ms`. */
static void keep_team_waiting(void (*body)(void), long ms)
{
    start_team(body);
    for (int i = 0; i < TEAM; i++)
        worker_await_sleep(team[i]);
    pass_time(ms);
}

static void join_team(void)
{
    for (int i = 0; i < TEAM; i++)
        worker_join(team[i]);
}

/* One function both locks and unlocks, so the two stacks differ only further out. */
static VISIBLE void set_locked(bool locked)
{
    require((locked ? pthread_mutex_lock(&apple) : pthread_mutex_unlock(&apple)) == 0);
    STAY();
}

static volatile long balance;

static VISIBLE void open_brief(void)
{
    set_locked(true);
    balance++;
}

static VISIBLE void open_long(void)
{
    set_locked(true);
    balance--;
}

static VISIBLE void close_either(void)
{
    set_locked(false);
    STAY();
}

static void one_brief_hold(void)
{
    open_brief();
    close_either();
}

SCENE(long_hold_of_a_hot_wrapped_lock)
{
    for (int i = 0; i < 1000000; i++)
        one_brief_hold();
    open_long();
    keep_team_waiting(one_brief_hold, 300);
    close_either();
    join_team();
}

/* Goes on until the threads have taken many turns, however busy the machine is. */
static void hammer_wrapped(void)
{
    static long turns;
    bool enough = false;
    long mine = 0;
    meet(TEAM);
    for (int i = 0; i < 1000000 || !enough; i++) {
        open_brief();
        turns += balance != mine + 1;
        enough = turns > 100;
        for (int j = 0; j < 100; j++)
            balance++;
        mine = balance;
        close_either();
    }
}

SCENE(many_short_holds)
{
    start_team(hammer_wrapped);
    join_team();
}

static VISIBLE void load_settings(void)
{
    pthread_mutex_lock(&banana);
    pthread_mutex_unlock(&banana);
}

/* Returns how many milliseconds that took, which a busy machine stretches. */
static long contend_at_start(void)
{
    struct timespec began = time_after_ms(CLOCK_MONOTONIC, 0);
    pthread_mutex_lock(&banana);
    keep_team_waiting(load_settings, 200);
    pthread_mutex_unlock(&banana);
    join_team();
    struct timespec now = time_after_ms(CLOCK_MONOTONIC, 0);
    return (now.tv_sec - began.tv_sec) * 1000 + (now.tv_nsec - began.tv_nsec) / 1000000;
}

SCENE(contention_only_at_start)
{
    pass_time(6 * contend_at_start());
}

/* The later wait is shorter than the team's together. */
SCENE(contention_at_start_and_later)
{
    long ms = contend_at_start();
    pass_time(6 * ms);
    open_long();
    struct worker *late = start("late", one_brief_hold);
    worker_await_sleep(late);
    pass_time(400);
    close_either();
    worker_join(late);
}

SCENE(no_contention)
{
    start_and_join("alone", one_brief_hold);
    one_brief_hold();
    pass_time(100);
}

/* Semaphores */

static sem_t turnstile;

static VISIBLE void pass_turnstile(void)
{
    require(sem_wait(&turnstile) == 0 && sem_post(&turnstile) == 0);
}

SCENE(semaphore_as_lock)
{
    sem_init(&turnstile, 0, 1);
    sem_wait(&turnstile);
    keep_team_waiting(pass_turnstile, 200);
    sem_post(&turnstile);
    join_team();
}

static stile_sem_t native_turnstile = STILE_SEM_INIT(1);

static VISIBLE void pass_native_turnstile(void)
{
    stile_sem_wait(&native_turnstile);
    require(stile_sem_post(&native_turnstile) == 0);
}

SCENE(native_semaphore_as_lock)
{
    stile_sem_wait(&native_turnstile);
    keep_team_waiting(pass_native_turnstile, 200);
    stile_sem_post(&native_turnstile);
    join_team();
}

/* Wakers. Two threads wait on each object, and each is woken from a place of its own. */

static sem_t orders;
static uint32_t flag;
static stile_mutex_t native_guard;
static stile_cond_t native_ripe;
static stile_sem_t native_orders;

static VISIBLE void await_each(void)
{
    static unsigned arrivals;
    switch (__atomic_fetch_add(&arrivals, 1, __ATOMIC_RELAXED) / 2) {
    case 0:
        pthread_mutex_lock(&apple);
        pthread_cond_wait(&ripe, &apple);
        pthread_mutex_unlock(&apple);
        break;
    case 1:
        sem_wait(&orders);
        break;
    case 2:
        syscall(SYS_futex, &flag, FUTEX_WAIT_PRIVATE, 0, NULL);
        break;
    case 3:
        stile_mutex_lock(&native_guard);
        stile_cond_wait(&native_ripe, &native_guard);
        stile_mutex_unlock(&native_guard);
        break;
    default:
        stile_sem_wait(&native_orders);
    }
    STAY();
}

static VISIBLE void wake_each(void)
{
    pthread_cond_signal(&ripe);
    sem_post(&orders);
    syscall(SYS_futex, &flag, FUTEX_WAKE_PRIVATE, 1);
    stile_cond_signal(&native_ripe);
    stile_sem_post(&native_orders);
    STAY();
}

SCENE(wakers_of_every_kind)
{
    struct worker *sleepers[10];
    sem_init(&orders, 0, 0);
    for (int i = 0; i < 10; i++) {
        sleepers[i] = start("sleeper", await_each);
        worker_await_sleep(sleepers[i]);
    }
    pass_time(100);
    wake_each(); /* the first waker */
    wake_each(); /* the second waker */
    for (int i = 0; i < 10; i++)
        worker_join(sleepers[i]);
}

/* A signal that comes after a wait has timed out, or before it began, did not end it. */
SCENE(wait_that_times_out)
{
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 20);
    pthread_mutex_lock(&apple);
    pthread_cond_signal(&ripe);
    pthread_cond_timedwait(&ripe, &apple, &soon);
    pthread_cond_signal(&ripe);
    pthread_mutex_unlock(&apple);
    require(syscall(SYS_futex, &flag, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){0, 1000}) == -1 &&
            errno == ETIMEDOUT);
    require(syscall(SYS_futex, 4, FUTEX_WAIT_PRIVATE, 0, NULL) == -1 && errno == EFAULT);
}

/* Futexes, as Rust and GLib use them. */

static uint32_t latch;

static VISIBLE void hold_latch(void (*meanwhile)(void))
{
    while (__atomic_exchange_n(&latch, 2, __ATOMIC_ACQUIRE) != 0)
        syscall(SYS_futex, &latch, FUTEX_WAIT_PRIVATE, 2, NULL);
    if (meanwhile)
        meanwhile();
    __atomic_store_n(&latch, 0, __ATOMIC_RELEASE);
    syscall(SYS_futex, &latch, FUTEX_WAKE_PRIVATE, 1);
    STAY();
}

static VISIBLE void pass_latch(void)
{
    hold_latch(NULL);
    STAY();
}

static void keep_team_from_latch(void)
{
    keep_team_waiting(pass_latch, 100);
}

/* The team's members wake each other, though it is not they that cause the delay. */
SCENE(futex_as_lock)
{
    for (int i = 0; i < 6; i++) {
        hold_latch(keep_team_from_latch);
        join_team();
    }
}

static uint32_t turn;

static VISIBLE void take_turns(void)
{
    static uint32_t arrivals;
    uint32_t first = __atomic_fetch_add(&arrivals, 1, __ATOMIC_RELAXED);
    for (uint32_t mine = first; mine < 20 * TEAM; mine += TEAM) {
        for (uint32_t seen; (seen = __atomic_load_n(&turn, __ATOMIC_ACQUIRE)) != mine;)
            syscall(SYS_futex, &turn, FUTEX_WAIT_PRIVATE, seen, NULL);
        pass_time(1);
        __atomic_store_n(&turn, mine + 1, __ATOMIC_RELEASE);
        syscall(SYS_futex, &turn, FUTEX_WAKE_PRIVATE, INT_MAX);
    }
}

SCENE(futex_as_condition)
{
    start_team(take_turns);
    join_team();
}

static VISIBLE void take_gil(void)
{
    take_turns();
    STAY();
}

SCENE(waits_like_an_interpreters)
{
    start_team(take_gil);
    join_team();
}

/* The trace */

SCENE(hand_over_hand)
{
    pthread_mutex_lock(&apple);
    pass_time(5);
    pthread_mutex_lock(&banana);
    pass_time(5);
    pthread_mutex_unlock(&apple);
    pass_time(5);
    pthread_mutex_unlock(&banana);
}

SCENE(flood_of_waits_then_a_long_one)
{
    for (int i = 0; i < 50000; i++)
        syscall(SYS_futex, &flag, FUTEX_WAIT_PRIVATE, 1, NULL);
    contend_at_start();
}
