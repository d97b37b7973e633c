/*
 * A wait passes through phases, each cheaper to stay in and slower to leave than the last:
 *
 *   for a lock     SPIN, then SLEEP
 *   for an event   SPIN, then YIELD between looks, then SLEEP
 *
 * Whether a phase is worth entering depends on things that no cheap call can tell: how many CPUs
 * the thread may use, who else wants them, and how long this program makes it wait. So each thread
 * keeps a credit for each phase: what its wins have gained, less the CPU time that it has used.
 * When that runs out the thread backs off, and skips the phase for ever more waits between tries.
 *
 * A real-time thread sleeps at once. Its spinning would keep out the very thread that it waits for,
 * and only the kernel's queue serves it in order of priority.
 */
#include "wait/policy.h"

#include "sys/futex.h"
#include "sys/scheduler.h"
#include "sys/setting.h"
#include "wait/crowd.h"
#include "wait/gap.h"
#include "wait/yield.h"

enum phase {
    NEW,
    SPIN,
    YIELD,
    LATE, /* a yield came back late; one more look, and then sleep */
    SLEEP,
};

/* What a win gains: the CPU time of a sleep and a wake-up. A longer wait is cheaper asleep. */
#define SLEEP_COST (10 * MICROSECONDS)

/* Or this, for a thread that wakes others: they probably wait for it, so its speed counts too. */
#define REPLY_GAIN (35 * MICROSECONDS)

/* A yield that takes longer has run another thread, whose time that is. */
#define YIELD_COST (2 * MICROSECONDS)

/* What each of the others in a herd may take of a yield: a wake-up, a lock and a sleep. */
#define HERD_TURN (8 * MICROSECONDS)

/* The herd may be smaller than it seems, and a busy neighbour's time slice must count as late. */
#define MAX_HERD_YIELD (2 * MILLISECONDS)

#define LOCK_SPIN_TIME  (30 * MICROSECONDS) /* about one sleep and wake-up between CPUs */
#define EVENT_SPIN_TIME (8 * MICROSECONDS)  /* must outlast a peer's yield */
#define YIELD_TIME      (80 * MICROSECONDS) /* must outlast a peer's wake-up, or both keep sleeping */

/* A sleep this short suggests that yielding might have paid. Only such sleeps prompt a try. */
#define NEAR_MISS (200 * MICROSECONDS)

/* A phase that has paid survives a few failures in a row. */
#define MAX_CREDIT (200 * MICROSECONDS)

enum {
    MAX_BACKOFF = 512,   /* in waits; the tries then cost each wait a fiftieth of a sleep */
    REPLY_WAITS = 32,    /* for which REPLY_GAIN holds after a thread has woken another */
    MAX_LOOKS = 1 << 14, /* ends the spinning even if the clock stands still */
    SITE_BITS = 3,       /* sites share this many bits' worth of records */
};

struct record {
    int32_t credit;
    uint16_t skips;   /* waits that are still to skip the phase */
    uint16_t backoff; /* how many the last failure skipped; 0 in a new record */
};

static __thread struct {
    struct site {
        struct record lock_spin, event_spin, yield;
    } sites[1 << SITE_BITS];
    int reply_waits;
} learned;

static bool may_spin = true;

__attribute__((constructor(101))) static void read_setting(void)
{
    store(&may_spin, stile__setting_is_on("STILE_SPIN"), RELAXED);
}

static struct record *record_of(const struct wait *wait, enum phase phase)
{
    struct site *site = &learned.sites[address_hash(wait->site, SITE_BITS)];
    if (phase != SPIN)
        return &site->yield;
    return wait->kind == WAIT_FOR_LOCK ? &site->lock_spin : &site->event_spin;
}

static void add_credit(struct record *record, int64_t gain)
{
    int64_t credit = min_of(record->credit + gain, MAX_CREDIT);
    record->credit = credit < 0 ? 0 : (int32_t)credit;
    if (credit == MAX_CREDIT)
        record->backoff = 1;
    else if (credit < 0)
        record->skips = record->backoff = (uint16_t)min_of(4 + 4 * record->backoff, MAX_BACKOFF);
}

/* Returns whether the phase is to be skipped, and counts this wait towards the end of that. */
static bool skip(struct record *record)
{
    if (!record->skips)
        return false;
    record->skips--;
    return true;
}

void stile__wait_stop(struct wait *wait)
{
    crowd_leave(wait->place);
    wait->place = NULL;
    wait->phase = SLEEP;
    wait->looks = 0;
}

static void enter(struct wait *wait, enum phase phase, int64_t budget)
{
    wait->phase = (int)phase;
    wait->budget = budget;
    if (stile__time_left(wait->deadline) < budget)
        stile__wait_stop(wait);
}

static void enter_after_spin(struct wait *wait)
{
    const struct record *yield = record_of(wait, YIELD);
    if (wait->kind == WAIT_FOR_EVENT && yield->backoff && !yield->skips)
        enter(wait, YIELD, YIELD_TIME);
    else
        stile__wait_stop(wait);
}

bool stile__wait_start(struct wait *wait)
{
    if (wait->phase == NEW) {
        wait->now = wait->began = stile__now();
        int64_t extra = stile__gap_start(wait);
        if (!load(&may_spin, RELAXED) || (!wait->is_poll && stile__priority(wait->now) > 0))
            stile__wait_stop(wait);
        else if (skip(record_of(wait, SPIN)))
            enter_after_spin(wait);
        else
            enter(wait, SPIN,
                  wait->kind == WAIT_FOR_LOCK ? LOCK_SPIN_TIME + extra : EVENT_SPIN_TIME);
    }
    return wait->phase != SLEEP;
}

/* Reads the clock, and returns the time since it last did. */
static int64_t tick(struct wait *wait)
{
    int64_t before = wait->now;
    wait->now = stile__now();
    return wait->now - before;
}

static void spin_once(struct wait *wait)
{
    int64_t end = wait->used + wait->gap;
    do {
        cpu_relax();
        wait->used += tick(wait);
    } while (++wait->looks < MAX_LOOKS && wait->used < end);
    stile__gap_grow(wait);
}

/* Where a yield is barred this pauses instead, which still pays if the peer has a CPU. */
static void yield_once(struct wait *wait)
{
    wait->looks++;
    bool yielded = stile__yield_is_safe(wait->now) && stile__yield(wait->now);
    if (!yielded)
        cpu_relax();
    int64_t away = tick(wait);
    wait->used += yielded ? min_of(away, YIELD_COST) : away;
    if (yielded && away >= LATE_YIELD) {
        wait->phase = LATE;
        wait->began = wait->now - away;
    }
}

static bool phase_is_over(const struct wait *wait)
{
    return wait->used >= wait->budget || wait->looks >= MAX_LOOKS || wait->phase == LATE ||
           (wait->phase == YIELD && stile__time_left(wait->deadline) == 0);
}

static void fail_phase(struct wait *wait)
{
    /* The event has still not come, so a late yield can only have delayed a time-out. */
    if (wait->phase == LATE && stile__time_left(wait->deadline) == 0)
        stile__yield_overslept(wait->began, wait->now);
    stile__gap_end(wait, false);
    add_credit(record_of(wait, (enum phase)wait->phase), -wait->budget);
    if (wait->phase == SPIN)
        enter_after_spin(wait);
    else
        stile__wait_stop(wait);
}

/* Most spins end within a microsecond, and are spared the table's cache miss. */
static bool is_crowded_out(struct wait *wait)
{
    if (wait->place || wait->used < MICROSECONDS)
        return false;
    int limit = wait->kind == WAIT_FOR_LOCK ? MAX_LOCK_SPINNERS : MAX_SPINNERS;
    wait->place = stile__crowd_join(wait->object, limit, wait->now);
    return !wait->place;
}

bool stile__wait_spin(struct wait *wait)
{
    if (stile__wait_start(wait) && phase_is_over(wait))
        fail_phase(wait);
    if (wait->phase == SLEEP)
        return false;
    if (is_crowded_out(wait)) {
        stile__wait_stop(wait);
        return false;
    }
    (wait->phase == SPIN ? spin_once : yield_once)(wait);
    return true;
}

static int64_t gain_of_yielding(void)
{
    if (FAST_TLS(stile__has_woken))
        learned.reply_waits = REPLY_WAITS;
    FAST_TLS(stile__has_woken) = false;
    if (!learned.reply_waits)
        return SLEEP_COST;
    learned.reply_waits--;
    return REPLY_GAIN;
}

static void win_spin(struct wait *wait)
{
    stile__gap_end(wait, true);
    if (wait->kind == WAIT_FOR_LOCK) {
        /* The time in long gaps is no loss: the holder runs undisturbed meanwhile. */
        add_credit(record_of(wait, SPIN), SLEEP_COST + wait->budget - LOCK_SPIN_TIME - wait->used);
    } else {
        add_credit(record_of(wait, SPIN), SLEEP_COST - wait->used);
        /* A long run of wins pays for the yield that first kept both sides awake. */
        add_credit(record_of(wait, YIELD), MICROSECONDS);
    }
}

static void note_sleep(struct wait *wait)
{
    if (wait->kind != WAIT_FOR_EVENT || stile__now() - wait->began >= NEAR_MISS ||
        stile__time_left(wait->deadline) == 0)
        return;
    struct record *yield = record_of(wait, YIELD);
    if (!skip(yield) && !yield->backoff)
        yield->backoff = 1;
}

void stile__wait_end(struct wait *wait)
{
    crowd_leave(wait->place);
    switch ((enum phase)wait->phase) {
    case SPIN:
        win_spin(wait);
        break;
    case YIELD:
        stile__yield_paid();
        add_credit(record_of(wait, YIELD), gain_of_yielding() - wait->used);
        break;
    case LATE:
        stile__yield_overslept(wait->began, wait->now);
        break;
    case SLEEP:
        note_sleep(wait);
        break;
    case NEW:
        break;
    }
}

bool stile__wait_in_herd(uint32_t threads)
{
    int64_t before = stile__now();
    if (!load(&may_spin, RELAXED) || !stile__yield_is_safe(before) || stile__priority(before) > 0 ||
        !stile__yield(before))
        return false;
    int64_t now = stile__now();
    bool is_late = now - before >= min_of(LATE_YIELD + threads * HERD_TURN, MAX_HERD_YIELD);
    if (is_late)
        stile__yield_overslept(before, now);
    else
        stile__yield_paid();
    return !is_late;
}
