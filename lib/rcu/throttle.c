/*
 * While a reader stalls nothing can be reclaimed, so either writers stop or memory grows. They may
 * not stop, since a writer may hold a lock that the reader or a deferred call needs. So while the
 * backlog is over its limit, what a writer defers comes out of a quota, which it earns by pausing.
 *
 * In each interval the paused writers share out a budget. If calls were made in it, the budget is
 * half of what they reclaimed, so that the backlog falls however slow they are. If none was, then
 * reclaiming has stalled, and the backlog may grow by STALL_BUDGET.
 */
#include "rcu/throttle.h"

#include "rcu/grace.h"
#include "rcu/reclaim.h"

/* Longer than a grace period that no reader is holding up. */
#define INTERVAL (50 * MILLISECONDS)

/* Bytes an interval, so 20 MiB a second: some 60,000 updates of a map. */
#define STALL_BUDGET (INT64_C(1) << 20)

/* A second. Then a writer goes on, whatever it deferred. */
#define MOST_INTERVALS 20

/* An object counts for at least its head and malloc's overhead, and too little to overflow. */
#define LEAST_SIZE 64
#define MOST_SIZE  (2 * (size_t)BACKLOG_LIMIT)

DEFINE_FAST_TLS(int64_t, stile__rcu_quota);

static int64_t paused_writers;

/* A token bucket: the budget of all time before this has been given out, or has expired. */
static int64_t spent_until;

/* The caller's section outlasts the push, and so ThreadSanitizer orders it before the call. */
void stile__rcu_retire(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size)
{
    size = size < LEAST_SIZE ? LEAST_SIZE : size;
    size = size > MOST_SIZE ? MOST_SIZE : size;
    if (stile__rcu_enqueue(head, reclaim, object, size))
        FAST_TLS(stile__rcu_quota) -= (int64_t)size;
}

/* Takes one writer's share of the last interval, or what is left of it. Returns nanoseconds. */
static int64_t take_share(void)
{
    int64_t writers = load(&paused_writers, RELAXED);
    int64_t share = writers > 1 ? INTERVAL / writers : INTERVAL;
    int64_t spent = load(&spent_until, RELAXED);
    for (;;) {
        int64_t now = stile__now();
        int64_t left = min_of(now - spent, INTERVAL);
        int64_t taken = min_of(share, left);
        if (cas(&spent_until, &spent, now - left + taken, RELAXED, RELAXED))
            return taken;
    }
}

int64_t stile__rcu_throttle(int64_t excess)
{
    int64_t quota = -excess;
    fetch_add(&paused_writers, 1, RELAXED);
    for (int i = 0; i < MOST_INTERVALS && quota < 0; i++) {
        struct timespec end;
        int64_t before = stile__rcu_bytes_reclaimed();
        if (stile__rcu_await_room(deadline_after(INTERVAL, &end)))
            break;
        int64_t reclaimed = stile__rcu_bytes_reclaimed() - before;
        int64_t budget = reclaimed ? min_of(reclaimed / 2, STALL_BUDGET) : STALL_BUDGET;
        quota += budget * take_share() / INTERVAL;
    }
    fetch_sub(&paused_writers, 1, RELAXED);
    return quota < 0 ? 0 : quota;
}

static void after_fork_in_child(void)
{
    store(&paused_writers, 0, RELAXED);
}

__attribute__((constructor(101))) static void watch_for_forks(void)
{
    stile__at_fork(NULL, NULL, after_fork_in_child);
}
