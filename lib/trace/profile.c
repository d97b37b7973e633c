/* A profile's holds: which are timed, and what delay each is charged with. */
#include "trace/profile.h"

/*
 * A sample reads the clock twice and takes a stack, about 100 ns in all. Samples are thinned out
 * until they are this far apart, or to one acquisition in 2^MAX_PERIOD_LOG.
 */
#define SAMPLE_GAP     (20 * MICROSECONDS)
#define MAX_PERIOD_LOG 10

/* Acquisitions of a new lock that are all sampled, so that a short run has exact figures. */
#define FIRST_SAMPLES 64

/* After a wait all holds are sampled, unless so close that this would be a tenth of the work. */
#define BURST_GAP MICROSECONDS

/* Acquisitions without a wait, after which a lock is no longer taken to be contended. */
#define CALM_ACQUISITIONS (1 << 16)

/*
 * The unwinder takes microseconds, and some stacks need it every time. So each sample earns one
 * walk for the holds that are not sampled, and this many can be saved up.
 */
#define SAVED_UNWINDS 32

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

/* That is the last holder's doing, unless readers still hold the lock. */
void stile__profile_charge_wake_up(struct trace_lock *lock, int64_t now)
{
    if (load(&lock->reads, RELAXED) & READER_MASK)
        return;
    uint32_t site = load(&lock->last_charged, RELAXED);
    int64_t delay = take_uncharged_delay(lock, now);
    if (site)
        fetch_add(&segment()->sites[site].delay, delay, RELAXED);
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

    uint8_t unwinds = load(&lock->unwinds, RELAXED);
    store(&lock->unwinds, (uint8_t)(unwinds + (unwinds < SAVED_UNWINDS)), RELAXED);
    if (total - load(&lock->contested_serial, RELAXED) > CALM_ACQUISITIONS)
        store(&lock->contended, false, RELAXED);
}

uint32_t stile__hold_stack(struct trace_lock *lock, const struct origin *origin)
{
    uint32_t stack = 0;
    if (replay(origin, load(&lock->contended, RELAXED) ? TRACE_MAX_DEPTH : INNER_FRAMES, &stack))
        return stack;
    uint8_t unwinds = load(&lock->unwinds, RELAXED);
    if (unwinds == 0 || !thread_is_traced())
        return stack;
    store(&lock->unwinds, (uint8_t)(unwinds - 1), RELAXED);
    return stile__stack_of(origin);
}

/* A consumer never gives back what it takes, so a thread lists each semaphore only once. */
static void list_shared_hold(const struct trace_hold *hold, bool is_semaphore)
{
    struct trace_thread *thread = stile__self.record;
    int earlier = is_semaphore ? find_hold(thread, hold->lock) : -1;
    if (earlier >= 0)
        drop_hold(thread, (uint32_t)earlier);
    if (thread->hold_count >= TRACE_MAX_HOLDS)
        drop_stale_holds(thread);
    if (thread->hold_count >= TRACE_MAX_HOLDS)
        drop_hold(thread, 0);
    uint32_t count = load(&thread->hold_count, RELAXED);
    thread->holds[count] = *hold;
    thread->hold_count = count + 1;
}

void stile__profile_took(struct call *call, int64_t now)
{
    struct trace_lock *lock = call->lock;
    bool is_semaphore = call->object.kind == KIND_SEM;
    bool sampled = now || !profile_skips_sample(lock);
    uint32_t stack = sampled ? call_stack(call) : stile__hold_stack(lock, &call->origin);
    if (sampled) {
        store(&lock->counted, load(&lock->counted, RELAXED) + 1, RELAXED);
        now = now ? now : stile__now();
    }
    if (call->reading || is_semaphore) {
        fetch_add(&lock->reads, (UINT64_C(1) << READER_BITS) + call->reading, RELAXED);
        store(&lock->countdown, load(&lock->countdown, RELAXED) - 1, RELAXED);
        list_shared_hold(&(struct trace_hold){lock_index(lock), lock->stamp, stack, true, now,
                                              (uint32_t)acquisitions_of(lock)},
                         is_semaphore);
        return;
    }
    profile_count_write(lock, stack);
    if (sampled) {
        lock->since = now;
        store(&lock->owner, OWNER_TIMED + stile__self.index, RELAXED);
    }
}

static void charge_holder(struct trace_lock *lock, struct trace_site_key key, int64_t length,
                          int64_t now)
{
    int64_t uncharged = take_uncharged_delay(lock, now);
    if (!uncharged)
        return;
    stile__thread_refresh_name(now);
    key.stats = stile__stats_for_wait(lock);
    struct trace_site *site = stile__site_add(key, stile__self.record, uncharged);
    if (site && length >= LONG_HOLD) {
        fetch_add(&site->long_holds, 1, RELAXED);
        fetch_add(&site->long_time, length, RELAXED);
    }
    /* An arrow in the trace needs the very release that ended a wait, so then none is skipped. */
    store(&lock->charged, load(&lock->sampled, RELAXED) && !stile__tracer.with_spans, RELAXED);
    *latest_charge(lock) = (struct charge){lock, ticks()};
    store(&lock->last_charged, site ? (uint32_t)(site - segment()->sites) : 0, RELAXED);
}

/* A long hold that only a waiter has timed counts as itself, and leaves less room for the rest. */
static void add_unsampled_hold(struct trace_lock *lock, int64_t length)
{
    fetch_add(&lock->held, length, RELAXED);
    if (load(&lock->sampled_at, RELAXED))
        fetch_add(&lock->sampled_at, length, RELAXED);
}

/* `blocks` says whether the hold can be what keeps any waiters waiting. */
static void end_hold(struct trace_lock *lock, const struct trace_hold *hold, bool blocks)
{
    bool traced = thread_is_traced();
    bool must_charge = traced && blocks && profile_must_charge(lock);
    if (!hold->since && !must_charge)
        return;
    int64_t now = stile__now();
    int64_t since = known_start(lock, hold);
    int64_t length = since ? now - since : 0;
    struct trace_site_key key = {
        .stack = hold->stack, .stats = load(&lock->stats, RELAXED), .role = ROLE_HOLDER};
    if (hold->since)
        finish_sample(lock, hold->since, now);
    else if (length >= LONG_HOLD)
        add_unsampled_hold(lock, length);
    if (traced && length >= LONG_HOLD)
        stile__span_add(key, since, now, NULL);
    if (must_charge)
        charge_holder(lock, key, length, now);
    if (must_charge && stile__tracer.with_spans && lock->identity.kind != KIND_SEM)
        stile__wake_by_holder((void *)lock->identity.address, hold->stack, now);
}

/* Takes this thread's latest hold of `lock` off its list. Its `lock` is 0 if there is none. */
static struct trace_hold take_shared_hold(const struct trace_lock *lock)
{
    struct trace_thread *thread = thread_is_traced() ? stile__self.record : NULL;
    int position = thread ? find_hold(thread, lock_index(lock)) : -1;
    if (position < 0)
        return (struct trace_hold){0};
    struct trace_hold hold = thread->holds[position];
    drop_hold(thread, (uint32_t)position);
    return hold;
}

void stile__profile_releases(struct trace_lock *lock, bool reading)
{
    struct trace_hold hold = reading ? take_shared_hold(lock) : exclusive_hold(lock);
    /* Of overlapping readers, it is the last to leave that kept the writer waiting. */
    bool last = true;
    if (!reading)
        store(&lock->owner, 0, RELAXED);
    else if (load(&lock->reads, RELAXED) & READER_MASK)
        last = (fetch_sub(&lock->reads, 1, RELAXED) & READER_MASK) == 1;
    end_hold(lock, &hold, last);
}

void stile__profile_posts(const struct object *object, const struct origin *origin)
{
    struct trace_lock *lock = mode_is(TRACE_PROFILE) ? find_lock(object) : NULL;
    struct trace_hold hold = lock ? take_shared_hold(lock) : (struct trace_hold){0};
    if (!hold.lock) {
        if (lock && load(&lock->last_charged, RELAXED))
            store(&lock->last_charged, 0, RELAXED);
        stile__profile_wakes(object->address, 1, origin);
        return;
    }
    end_hold(lock, &hold, true);
    if (load(&lock->delay, RELAXED) & WAITER_MASK)
        stile__wake_by_holder(object->address, stile__stack_of(origin), stile__now());
}

void stile__profile_charge_waker(struct trace_lock *lock, const struct origin *origin)
{
    if (load(&lock->delay, RELAXED) & WAITER_MASK)
        charge_holder(
            lock, (struct trace_site_key){.stack = stile__stack_of(origin), .role = ROLE_HOLDER}, 0,
            stile__now());
}
