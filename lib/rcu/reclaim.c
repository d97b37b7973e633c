/*
 * Writers push onto one list. The reclaimer works in rounds: it takes the list, waits for a grace
 * period, and makes the calls. It exists only while there is work.
 *
 * liburcu's call_rcu is not used because it aborts if it cannot start its thread, has no measure of
 * its backlog, and keeps a process alive after the program's last thread has ended.
 */
#include "rcu/reclaim.h"

#include "rcu/grace.h"
#include "rcu/uninterrupted.h"
#include "sys/errors.h"
#include "sys/observe.h"
#include "wait/eventcount.h"

/* Bytes: thousands of small objects, so that waking the writers costs little beside their calls. */
#define REPORT_INTERVAL (INT64_C(1) << 20)

/* A grace period interrupts every running thread twice, so unhurried rounds are this far apart. */
#define ROUND_INTERVAL (10 * MILLISECONDS)

/* Intervals without work before the reclaimer ends: thousands of times the cost of a new one. */
#define IDLE_INTERVALS 25

/*
 * The backlog is `deferred` less `reported`. A call is counted as deferred after it is listed, and
 * as reclaimed before it is unlisted, so a fork in between cannot leave the backlog too high.
 */
static struct {
    _Alignas(CACHE_LINE) stile_rcu_head_t *newest;
    int64_t deferred;
    int64_t reported; /* a recent value of rounds.reclaimed, on the line that writers have */
    bool has_reclaimer;
} pending;

/* Only the reclaimer writes these. A child of fork finishes the batch in its first round. */
static struct {
    _Alignas(CACHE_LINE) stile_rcu_head_t *batch; /* oldest first */
    int64_t reclaimed;                            /* bytes */
    int64_t begun;
    int64_t ended; /* equals `begun` between rounds */
} rounds;

static bool round_wanted;
static uint32_t wanted_event;
static uint32_t progress_event; /* a report, the end of a round, or a failure to start */

static _Thread_local bool is_reclaimer;

/* The reclaimer */

/* Counts the round first: one that a barrier sees begin then has all that the barrier awaits. */
static void begin_round(void)
{
    stile__fork_exclude(BRIEF);
    fetch_add(&rounds.begun, 1, SEQ_CST);
    stile_rcu_head_t **end = &rounds.batch;
    while (*end)
        end = &(*end)->next;
    for (stile_rcu_head_t *head = exchange(&pending.newest, NULL, SEQ_CST), *older; head;
         head = older) {
        older = head->next;
        head->next = *end;
        *end = head;
    }
    stile__fork_allow(BRIEF);
}

/* Reports as it goes, so that writers go on in step with a long round and not all at its end. */
static void make_calls(void)
{
    int64_t reclaimed = rounds.reclaimed;
    int64_t next_report = reclaimed + REPORT_INTERVAL;
    for (stile_rcu_head_t *head; (head = rounds.batch);) {
        reclaimed += (int64_t)head->size;
        store(&rounds.reclaimed, reclaimed, RELAXED);
        store(&rounds.batch, head->next, RELEASE);
        head->reclaim(head->object);
        if (reclaimed >= next_report) {
            store(&pending.reported, reclaimed, SEQ_CST);
            eventcount_notify(&progress_event);
            next_report = reclaimed + REPORT_INTERVAL;
        }
    }
}

static void end_round(void)
{
    store(&pending.reported, rounds.reclaimed, SEQ_CST);
    observe_release(&rounds);
    store(&rounds.ended, load(&rounds.begun, RELAXED), SEQ_CST);
    eventcount_notify(&progress_event);
}

static bool has_work(void)
{
    return load(&pending.newest, SEQ_CST) || load(&round_wanted, SEQ_CST);
}

static void await_next_round(void)
{
    struct timespec end;
    uint32_t key = eventcount_prepare(&wanted_event);
    if (!load(&round_wanted, SEQ_CST))
        eventcount_sleep(&wanted_event, key, deadline_after(ROUND_INTERVAL, &end));
}

static void work_until_idle(void)
{
    observe_acquire(&rounds);
    for (int idle = 0; idle < IDLE_INTERVALS; idle++) {
        await_next_round();
        if (has_work()) {
            store(&round_wanted, false, SEQ_CST);
            begin_round();
            stile__rcu_await_readers();
            make_calls();
            end_round();
            idle = 0;
        }
    }
}

static bool claim_reclaimer(void)
{
    return !load(&pending.has_reclaimer, SEQ_CST) &&
           !exchange(&pending.has_reclaimer, true, SEQ_CST);
}

/* It resigns and then looks for work; a writer adds work and then looks for it. */
static void *reclaimer(void *unused)
{
    (void)pthread_setname_np(pthread_self(), "stile-rcu"); /* It works as well without a name. */
    is_reclaimer = true;
    do {
        work_until_idle();
        store(&pending.has_reclaimer, false, SEQ_CST);
    } while (has_work() && claim_reclaimer());
    return unused;
}

/* After a failure the work stays listed, and the next caller tries again. */
NOINLINE static bool start_reclaimer(void)
{
    UNINTERRUPTED;
    pthread_t thread;
    if (pthread_create(&thread, NULL, reclaimer, NULL) == 0) {
        pthread_detach(thread);
        return true;
    }
    store(&pending.has_reclaimer, false, SEQ_CST);
    eventcount_notify(&progress_event);
    return false;
}

static bool ensure_reclaimer(void)
{
    return likely(!claim_reclaimer()) || start_reclaimer();
}

/* Inherited calls wait for whatever next starts a reclaimer. */
static void after_fork_in_child(void)
{
    store(&pending.has_reclaimer, is_reclaimer, RELAXED);
    store(&round_wanted, load(&rounds.begun, RELAXED) != load(&rounds.ended, RELAXED), RELAXED);
}

__attribute__((constructor(101))) static void watch_for_forks(void)
{
    stile__at_fork(NULL, NULL, after_fork_in_child);
}

/* Those who give it work, and wait for it */

bool stile__rcu_enqueue(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size)
{
    stile_rcu_head_t *newest = load(&pending.newest, RELAXED);
    do
        *head = (stile_rcu_head_t){newest, reclaim, object, size};
    while (!cas(&pending.newest, &newest, head, SEQ_CST, RELAXED));

    int64_t deferred = fetch_add(&pending.deferred, (int64_t)size, RELAXED) + (int64_t)size;
    ensure_reclaimer();
    return unlikely(deferred - load(&pending.reported, RELAXED) > BACKLOG_LIMIT) && !is_reclaimer;
}

int64_t stile__rcu_bytes_reclaimed(void)
{
    return load(&rounds.reclaimed, RELAXED);
}

/* Hurries the reclaimer along until `done(goal)`. Returns 0, EAGAIN, ETIMEDOUT or EINVAL. */
static int await_rounds(bool (*done)(int64_t), int64_t goal, struct deadline deadline)
{
    for (;;) {
        uint32_t key = eventcount_prepare(&progress_event);
        if (done(goal))
            return 0;
        store(&round_wanted, true, SEQ_CST);
        eventcount_notify(&wanted_event);
        if (!ensure_reclaimer())
            return EAGAIN;
        int error = deadline_error(eventcount_sleep(&progress_event, key, deadline));
        if (error)
            return error;
    }
}

static bool backlog_is_within(int64_t bytes)
{
    return load(&pending.deferred, RELAXED) - load(&pending.reported, SEQ_CST) <= bytes;
}

bool stile__rcu_await_room(struct deadline deadline)
{
    int error = await_rounds(backlog_is_within, BACKLOG_LIMIT, deadline);
    /* Where no reclaimer could be started, there is all the more reason to hold back. */
    while (error == EAGAIN && stile__time_left(deadline) > 0)
        futex_nap(stile__time_left(deadline));
    return error == 0;
}

static bool round_has_ended(int64_t round)
{
    if (load(&rounds.ended, SEQ_CST) < round)
        return false;
    observe_acquire(&rounds);
    return true;
}

static int await_round(int64_t round, const struct timespec *deadline)
{
    if (is_reclaimer || stile__rcu_depth() > 0)
        return EDEADLK;
    return await_rounds(round_has_ended, round, monotonic_deadline(deadline));
}

/* liburcu's own wait cannot be abandoned, so the reclaimer does it. */
int stile_rcu_synchronize_until(const struct timespec *deadline)
{
    return await_round(load(&rounds.begun, SEQ_CST) + 1, deadline);
}

/* The round whose end will see every call made that has been deferred so far. */
static int64_t last_round_needed(void)
{
    bool listed = load(&pending.newest, SEQ_CST) != NULL;
    return load(&rounds.begun, SEQ_CST) + listed;
}

bool stile_rcu_try_barrier(void)
{
    if (round_has_ended(last_round_needed()))
        return true;
    /* A child of fork has no reclaimer yet, and may only ever poll. */
    ensure_reclaimer();
    return false;
}

int stile_rcu_barrier_until(const struct timespec *deadline)
{
    return await_round(last_round_needed(), deadline);
}

int stile_rcu_barrier(void)
{
    return stile_rcu_barrier_until(NULL);
}
