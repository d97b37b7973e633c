#include "trace/profile.h"

/*
 * A sample reads the clock twice and takes a stack, about 100 ns in all. Samples are thinned out
 * until they are this far apart, or to one acquisition in 2^MAX_PERIOD_LOG.
 */
#define SAMPLE_GAP     (20 * MICROSECONDS)
#define MAX_PERIOD_LOG 10

/* Acquisitions of a new lock that are all sampled, so that a short run has exact figures. */
#define FIRST_SAMPLES 64

/* Acquisitions that are all sampled after a wait, since one wait suggests more. */
#define BURST_SAMPLES 16

/* Unless they come closer together than this, when their samples would be a tenth of the work. */
#define BURST_GAP MICROSECONDS

static void add_to_site(struct trace_site *site, int64_t delay, uint64_t count)
{
    if (!site)
        return;
    fetch_add(&site->delay, delay, RELAXED);
    if (count)
        fetch_add(&site->count, count, RELAXED);
}

/* Returns the delay that no holder has been charged yet, and marks it as charged. */
static int64_t take_uncharged_delay(struct trace_lock *lock, int64_t now)
{
    uint64_t delay_charged = load(&lock->delay_charged, RELAXED);
    uint64_t delay = load(&lock->delay, RELAXED);
    int64_t uncharged = uncharged_delay(delay, delay_charged, now);
    if (uncharged <= 0 && (delay & WAITER_MASK))
        return 0;
    uint64_t total = delay_charged + ((uint64_t)uncharged << WAITER_BITS);
    return cas(&lock->delay_charged, &delay_charged, total, RELAXED, RELAXED) && uncharged > 0
               ? uncharged
               : 0;
}

static void start_waiting(struct call *call, int64_t since)
{
    call->since = since;
    if (!call->stats)
        call->stats = stile__stats_for_wait(call->lock);
    stile__thread_refresh_name(since);
    if (kind_is_lock(call->object.kind)) {
        store(&call->lock->charged, false, RELAXED);
        fetch_add(&call->lock->delay, 1 - ((uint64_t)since << WAITER_BITS), RELAXED);
    }
}

void stile__profile_blocks(struct call *call)
{
    start_waiting(call, stile__now());
}

static void record_wait(struct call *call, int64_t waited)
{
    struct trace_stats *stats = &segment()->stats[call->stats];
    fetch_add(&stats->waits[bucket_of(waited)], 1, RELAXED);
    fetch_add(&stats->waited, waited, RELAXED);
    int64_t worst = load(&stats->worst, RELAXED);
    while (waited > worst && !cas(&stats->worst, &worst, waited, RELAXED, RELAXED))
        continue;
    struct trace_site_key key = {
        .stack = call_stack(call), .stats = call->stats, .role = ROLE_WAITER};
    add_to_site(stile__site_of(key), waited, 1);
}

/* Returns the time. */
static int64_t stop_waiting(struct call *call, enum outcome outcome)
{
    struct trace_lock *lock = call->lock;
    int64_t now = outcome == OUTCOME_REFUSED ? call->since : stile__now();
    if (outcome != OUTCOME_REFUSED)
        record_wait(call, now - call->since);
    if (!kind_is_lock(call->object.kind))
        return now;

    fetch_add(&lock->delay, ((uint64_t)now << WAITER_BITS) - 1, RELAXED);
    if (outcome == OUTCOME_TAKEN)
        store(&lock->burst, BURST_SAMPLES, RELAXED);
    /* The time spent waking up is the last holder's doing, unless readers still hold the lock. */
    if (outcome == OUTCOME_TAKEN && !(load(&lock->reads, RELAXED) & READER_MASK)) {
        uint32_t site = load(&lock->last_charged, RELAXED);
        add_to_site(site ? &segment()->sites[site] : NULL, take_uncharged_delay(lock, now), 0);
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

/*
 * Sets the distance to the next sample, with jitter so that it does not fall in step with the
 * program. Readers may race here, which at worst moves a sample.
 */
static void schedule_sample(struct trace_lock *lock, int64_t gap, int64_t now)
{
    uint8_t burst = load(&lock->burst, RELAXED);
    store(&lock->burst, (uint8_t)(burst && gap >= BURST_GAP ? burst - 1 : 0), RELAXED);
    if (burst && gap >= BURST_GAP) {
        store(&lock->countdown, 0, RELAXED);
        return;
    }
    uint8_t period_log = load(&lock->period_log, RELAXED);
    if (gap < SAMPLE_GAP && period_log < MAX_PERIOD_LOG && acquisitions_of(lock) > FIRST_SAMPLES)
        period_log++;
    for (; gap > 4 * SAMPLE_GAP && period_log > 0; gap /= 2)
        period_log--;
    store(&lock->period_log, period_log, RELAXED);

    uint64_t period = UINT64_C(1) << period_log;
    store(&lock->countdown, (int32_t)(period / 2 + hash_step(0, (uint64_t)now) % period), RELAXED);
}

/* A timed hold stands for those skipped before it, as far as they can have fitted in the gap. */
static void finish_sample(struct trace_lock *lock, int64_t since, int64_t now)
{
    uint32_t total = (uint32_t)acquisitions_of(lock);
    int32_t skipped = (int32_t)(total - exchange(&lock->counted, total, RELAXED));
    int64_t previous = exchange(&lock->sampled_at, now, RELAXED);
    int64_t held = now - since;
    if (skipped > 0 && since > previous) {
        int64_t holders = 1 + (int64_t)(load(&lock->reads, RELAXED) & READER_MASK);
        int64_t room = (since - previous) * holders;
        held += held < room / skipped ? held * skipped : room;
        store(&lock->sampled, true, RELAXED);
    }
    fetch_add(&lock->held, held, RELAXED);
    schedule_sample(lock, now - previous, now);
}

static void took(struct call *call, int64_t now)
{
    struct trace_lock *lock = call->lock;
    struct trace_thread *thread = stile__self.record;
    bool sampled = now || !profile_skips_sample(lock);
    uintptr_t pc = call->origin.pc;
    if (call->reading) {
        fetch_add(&lock->reads, (UINT64_C(1) << READER_BITS) + 1, RELAXED);
        store(&lock->countdown, load(&lock->countdown, RELAXED) - 1, RELAXED);
    } else {
        profile_count_write(lock, pc, call->origin.sp);
    }

    uint32_t stack = 0;
    if (sampled) {
        store(&lock->counted, load(&lock->counted, RELAXED) + 1, RELAXED);
        stack = call_stack(call);
        now = now ? now : stile__now();
    }
    if (call->reading) {
        if (thread->hold_count >= TRACE_MAX_HOLDS)
            drop_hold(thread, 0);
        thread->holds[thread->hold_count] = (struct trace_hold){
            lock_index(lock), lock->stamp, stack, true, pc, call->origin.sp, now};
        thread->hold_count++;
    } else if (sampled) {
        lock->stack = stack;
        lock->since = now;
        store(&lock->owner, OWNER_TIMED, RELAXED);
    }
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
    if (outcome == OUTCOME_TAKEN && kind_is_lock(call->object.kind))
        took(call, now);
}

/*
 * A hold that was not sampled has no stack, so take the release's. Its frames above the one that
 * took the lock are still the same, and that one's return address is known.
 */
static void charge_holder(struct trace_lock *lock, const struct trace_hold *hold,
                          const struct origin *origin, int64_t now)
{
    int64_t uncharged = take_uncharged_delay(lock, now);
    if (!uncharged)
        return;
    stile__thread_refresh_name(now);
    struct trace_site_key key = {.stack = hold->stack ? hold->stack : stile__stack_of(origin),
                                 .stats = stile__stats_for_wait(lock),
                                 .role = ROLE_HOLDER};
    if (!hold->stack && hold->pc) {
        key.top = hold->pc;
        key.replaced = (uint8_t)stile__frames_up_to(key.stack, origin, hold->sp);
    }
    struct trace_site *site = stile__site_of(key);
    store(&lock->charged, load(&lock->sampled, RELAXED), RELAXED);
    *latest_charge(lock) = (struct charge){lock, ticks()};
    add_to_site(site, uncharged, 1);
    store(&lock->last_charged, site ? (uint32_t)(site - segment()->sites) : 0, RELAXED);
}

void stile__profile_releases(struct trace_lock *lock, bool reading, const struct origin *origin)
{
    struct trace_thread *thread = thread_is_traced() ? stile__self.record : NULL;
    struct trace_hold hold = {0};
    bool last = true;
    if (reading) {
        int position = thread ? find_hold(thread, lock_index(lock)) : -1;
        if (position >= 0) {
            hold = thread->holds[position];
            drop_hold(thread, (uint32_t)position);
        }
        if (load(&lock->reads, RELAXED) & READER_MASK)
            last = (fetch_sub(&lock->reads, 1, RELAXED) & READER_MASK) == 1;
    } else {
        hold = exclusive_hold(lock);
        store(&lock->owner, 0, RELAXED);
    }

    /* Of overlapping readers, it is the last to leave that kept the writer waiting. */
    bool must_charge = thread && last && profile_must_charge(lock);
    if (!hold.since && !must_charge)
        return;
    int64_t now = stile__now();
    if (hold.since)
        finish_sample(lock, hold.since, now);
    if (must_charge)
        charge_holder(lock, &hold, origin, now);
}
