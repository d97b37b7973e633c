/* A program's own condition variable, on futex calls that take the steps of lib/posix/futex.c. */
#include "wait/futex_table.h"

#include "data.h"
#include "sys/futex.h"

static uint32_t sequence;

#define KEY ((uintptr_t)&sequence + FUTEX_KEY_PRIVATE)

static bool has_reached_a_spinner;

static void wait_on(uint32_t expected)
{
    struct futex_entry entry = stile__futex_table_join(KEY);
    give_way();
    bool changed = load(&sequence, ACQUIRE) != expected;
    if (!changed) {
        stile__futex_table_confirm(&entry);
        give_way();
    }
    if (stile__futex_table_leave(&entry) || changed)
        return;
    stile__futex_table_count_sleeper(KEY, 1);
    stile__futex_wait(&sequence, expected, ANY_CLASS, NO_DEADLINE);
    stile__futex_table_count_sleeper(KEY, -1);
}

static void notify_one(void)
{
    fetch_add(&sequence, 1, RELEASE);
    has_reached_a_spinner = stile__futex_table_wake(KEY, 1);
    if (!has_reached_a_spinner)
        stile__futex_wake(&sequence, 1, ANY_CLASS);
}

/* It waits until the first notification, and then passes that on. */
static void wait_and_pass_on(void)
{
    while (load(&sequence, ACQUIRE) == 0)
        wait_on(0);
    stile__futex_table_wake(KEY, EVERYONE);
    stile__futex_wake(&sequence, EVERYONE, ANY_CLASS);
}

SCENARIO(futex_table_loses_no_wake, .quick = 2, .full = 3)
{
    SPAWN(wait_and_pass_on, wait_and_pass_on);
    give_way();
    notify_one();
    sometimes(has_reached_a_spinner);
    sometimes(!has_reached_a_spinner);
}

static void wait_for_the_second(void)
{
    while (load(&sequence, ACQUIRE) == 1)
        wait_on(1);
}

/* It read the word before a notification to all, and so is no waiter. */
static void wait_too_late(void)
{
    wait_on(0);
}

SCENARIO(futex_table_gives_no_sleepers_wake_to_a_thread_that_came_too_late, .quick = 2, .full = 3)
{
    store(&sequence, 1, RELAXED);
    SPAWN(wait_for_the_second);
    settle();
    SPAWN(wait_too_late);
    give_way();
    notify_one();
}

/* Each thread has its own clock. After this, the sleepers are due a wake. */
static void let_a_millisecond_pass(void)
{
    while (stile__now() < MILLISECONDS)
        ;
}

/* It waited for the first notification, which is not enough for the thread that comes next. */
static void wait_for_the_first(void)
{
    run_undisturbed(let_a_millisecond_pass);
    wait_on(0);
}

SCENARIO(futex_table_gives_no_second_wake_to_a_spinner_that_missed_the_first, .quick = 1, .full = 2)
{
    /* A sleeper on another word of the bucket: it sends the first wake to the kernel. */
    stile__futex_table_count_sleeper(KEY, 1);
    run_undisturbed(let_a_millisecond_pass);
    int early = spawn(wait_for_the_first);
    give_way();
    notify_one();
    int late = spawn(wait_for_the_second);
    give_way();
    notify_one();
    join(late);
    join(early);
}

static void join_and_stay(void)
{
    struct futex_entry entry = stile__futex_table_join(KEY);
    stile__futex_table_confirm(&entry);
}

SCENARIO(futex_table_does_not_trust_a_stopped_spinner, .quick = 0, .full = 0)
{
    store(&sequence, 1, RELAXED);
    SPAWN(wait_for_the_second);
    settle();
    join(spawn(join_and_stay));
    /* The threads' clocks are their own. This is longer than a spin, and starves nobody. */
    for (int64_t began = stile__now(); stile__now() - began < 300 * MICROSECONDS;)
        ;
    notify_one();
}
