/* A profile's waits: each is timed, and counted for its row, its place and its waker. */
#include "trace/profile.h"

/* Acquisitions that are all sampled after a wait, since one wait suggests more. */
#define BURST_SAMPLES 16

/* The first waiter for a hold notes the time, in case the hold is a long one and is not timed. */
static void note_contest(struct trace_lock *lock, int64_t now)
{
    uint32_t serial = (uint32_t)acquisitions_of(lock);
    if (load(&lock->contested_serial, RELAXED) != serial) {
        store(&lock->contested_at, now, RELAXED);
        store(&lock->contested_serial, serial, RELEASE);
    }
    store(&lock->contended, true, RELAXED);
}

static void start_waiting(struct call *call, int64_t since)
{
    call->since = since;
    call->stamp = load(&call->lock->stamp, RELAXED);
    if (!call->stats)
        call->stats = stile__stats_for_wait(call->lock);
    stile__thread_refresh_name(since);
    if (!kind_is_lock(call->object.kind))
        stile__wake_expect(call->object.address, since);
    if (kind_has_holders(call->object.kind)) {
        store(&call->lock->charged, false, RELAXED);
        fetch_add(&call->lock->delay, 1 - ((uint64_t)since << WAITER_BITS), RELAXED);
    }
}

void stile__profile_blocks(struct call *call)
{
    start_waiting(call, stile__now());
    if (kind_has_holders(call->object.kind))
        note_contest(call->lock, call->since);
}

/* A thread that waits for a semaphore which it has taken itself expects a signal from another. */
static void judge_semaphore(const struct call *call, const struct wake *wake)
{
    struct trace_stats *stats = &segment()->stats[call->stats];
    fetch_add(&stats->judged, 1, RELAXED);
    if (wake->by_holder && find_hold(stile__self.record, lock_index(call->lock)) < 0)
        fetch_add(&stats->lock_like, 1, RELAXED);
}

static void record_wait(struct call *call, int64_t now, enum outcome outcome)
{
    struct trace_stats *stats = &segment()->stats[call->stats];
    int64_t waited = now - call->since;
    int64_t started = segment()->header.started;
    fetch_add(&stats->waits[bucket_of(waited)], 1, RELAXED);
    fetch_add(&stats->waited, waited, RELAXED);
    timeline_add(stats->timeline, call->since - started, now - started);
    int64_t worst = load(&stats->worst, RELAXED);
    while (waited > worst && !cas(&stats->worst, &worst, waited, RELAXED, RELAXED))
        continue;
    struct trace_site_key key = {
        .stack = call_stack(call), .stats = call->stats, .role = ROLE_WAITER};
    stile__site_add(key, stile__self.record, waited);

    /* A condition wait does not say how it ended, so it goes by whether there is a wake for it. */
    bool is_lock = kind_is_lock(call->object.kind);
    bool woken = outcome == OUTCOME_TAKEN || call->object.kind == KIND_COND;
    struct wake wake = {0};
    if (woken && (!is_lock || stile__tracer.with_spans))
        wake = stile__wake_claim(call->object.address, call->since);
    stile__span_add(key, call->since, now, &wake);
    if (is_lock || !wake.at)
        return;
    key = (struct trace_site_key){.stack = wake.stack, .stats = call->stats, .role = ROLE_WAKER};
    stile__site_add(key, &segment()->threads[wake.thread], waited);
    if (call->object.kind == KIND_SEM)
        judge_semaphore(call, &wake);
}

/* Whoever posts a semaphore may destroy it before the woken thread has returned. */
static bool can_be_held(const struct call *call)
{
    return kind_has_holders(call->object.kind) &&
           (!call->waiting || call->stamp == load(&call->lock->stamp, RELAXED));
}

/* Returns the time. */
static int64_t stop_waiting(struct call *call, enum outcome outcome)
{
    struct trace_lock *lock = call->lock;
    int64_t now = outcome == OUTCOME_REFUSED ? call->since : stile__now();
    if (!kind_is_lock(call->object.kind))
        stile__wake_forgo(call->object.address);
    if (outcome != OUTCOME_REFUSED)
        record_wait(call, now, outcome);
    if (!can_be_held(call))
        return now;

    fetch_add(&lock->delay, ((uint64_t)now << WAITER_BITS) - 1, RELAXED);
    if (outcome == OUTCOME_TAKEN) {
        store(&lock->burst, BURST_SAMPLES, RELAXED);
        stile__profile_charge_wake_up(lock, now);
    }
    return now;
}

/* Counts the acquisitions that could keep this call waiting. */
static uint64_t conflicts_of(const struct call *call)
{
    return call->reading ? load(&call->lock->writes, RELAXED) : acquisitions_of(call->lock);
}

bool stile__profile_expects_wait(struct call *call)
{
    const struct trace_lock *lock = call->lock;
    if (!kind_is_lock(call->object.kind))
        return false;
    call->conflicts = conflicts_of(call);
    if (load(&lock->owner, RELAXED) || (load(&lock->delay, RELAXED) & WAITER_MASK) ||
        (!call->reading && (load(&lock->reads, RELAXED) & READER_MASK)))
        return true;
    if (call->tried || !profile_skips_sample(lock))
        call->since = stile__now();
    return false;
}

void stile__profile_end(struct call *call, enum outcome outcome)
{
    /* The lock looked free, but another thread came first. */
    if (!call->waiting && call->since &&
        (outcome == OUTCOME_GAVE_UP || conflicts_of(call) != call->conflicts)) {
        start_waiting(call, call->since);
        call->waiting = true;
    }
    int64_t now = call->waiting ? stop_waiting(call, outcome) : 0;
    if (outcome == OUTCOME_TAKEN && can_be_held(call) && call->object.kind != KIND_FUTEX)
        stile__profile_took(call, now);
}
