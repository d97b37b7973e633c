/*
 * A wait passes through phases, each cheaper to stay in and slower to leave than the last:
 *
 *   for a lock     WATCH, pausing between spaced looks; then sleep
 *   for an event   GLANCE, pausing briefly between looks; LINGER, yielding between them; then sleep
 *
 * Whether a phase is worth entering depends on things that no cheap call can tell: how many CPUs
 * the thread may use, who else wants them, and how long this program makes it wait. So each thread
 * keeps a record of how each phase has ended, and skips one that has stopped paying. It tries again
 * now and then, rarely enough that the tries cost a few percent. That also covers one CPU, and a
 * real-time thread whose spinning keeps out the very thread that it waits for.
 *
 * The figures beside the constants are from bench/run on the machine of docs/performance.md.
 */
#include "wait/policy.h"

#include "sys/atomic.h"
#include "sys/cpu.h"
#include "sys/futex.h"
#include "sys/scheduler.h"
#include "sys/setting.h"
#include "wait/crowd.h"
#include "wait/yield.h"

enum phase {
    NEW,
    WATCH,
    GLANCE,
    LINGER,
    OVERSLEPT, /* a yield came back late; one more look, and then sleep */
    ASLEEP,
};

/* About one sleep and wake-up between CPUs. */
#define WATCH_TIME (30 * MICROSECONDS)

/* Must outlast a peer's yield: at 2 us, two threads taking turns often both fell to yielding. */
#define GLANCE_TIME (8 * MICROSECONDS)

/* Must outlast a peer's wake-up, 20 to 50 us, or two threads that both sleep never stop. */
#define LINGER_TIME (80 * MICROSECONDS)

/*
 * The time between looks at a lock. A look costs the holder two cache misses, so the gap is
 * learned: short while a free lock stays free, long where the holder takes it straight back. With
 * an empty section, a fixed short gap took 25 ns an operation and these take 11; with work outside
 * the lock, a fixed gap of 4 us took 360 ns and these take 260.
 */
#define MIN_GAP  INT64_C(80)
#define RACE_GAP INT64_C(400) /* added for each lost race, after doubling */
#define MAX_GAP  (12 * MICROSECONDS)

/*
 * A lock that is taken this often is taken straight back. Between distant CPUs races cannot show
 * that, since a look stalls the holder: an empty section took 25 ns without this, and 12 with it.
 */
#define HOT_TURN INT64_C(64)

/*
 * The first gap between looks at a line that the awaited thread is working on. It lets that finish
 * a turn: two threads on a condvar took 150 ns a turn with this, and 200 with a quarter of it.
 */
#define TURN_GAP INT64_C(80)

/* A sleep shorter than this suggests that spinning might have paid. Longer ones prompt no try. */
#define NEAR_MISS (200 * MICROSECONDS)

/* The sleeps of a waiter whom nobody will wake. The shortest is the default timer slack. */
#define MIN_NAP (50 * MICROSECONDS)
#define MAX_NAP MILLISECONDS

enum {
    GAP_DECAY = 32,       /* a win takes this fraction off the gap; at 4 it never built up */
    SPACED_LOOKS = 8,     /* looks at the learned gap that a watch gets on top of its time */
    LOOKS_PER_CLOCK = 32, /* in a glance; reading the clock takes as long as a pause */
    MIN_YIELDS = 3,       /* however long others run meanwhile: that is not this thread's time */
    POLL_YIELDS = 16,     /* before a waiter whom nobody will wake begins to nap */
    FIRST_MOVE = 16,      /* in lingers; runs that stuck on one CPU fell from 4 in 25 to 1 */
    LAST_MOVE = 512,      /* moving for ever took eight threads from 5 us a turn to 8 */
    MAX_LOOKS = 1 << 14,  /* ends a phase even if the clock stands still */
    SITE_BITS = 3,        /* objects share this many bits' worth of records */
    MAX_CREDIT = 16,      /* in wins: a phase that has paid survives a few failures in a row */
};

/*
 * What a failure costs, in wins, and the longest rest, in waits. A try then costs at most 0.3 us a
 * wait, where the cheapest sleep costs 4.
 */
static const struct terms {
    uint8_t cost;
    uint16_t max_rest;
} terms[] = {[WATCH] = {4, 1024}, [GLANCE] = {3, 256}, [LINGER] = {2, 256}};

struct record {
    uint8_t credit;
    bool promising;     /* for LINGER, which is not tried before a near miss */
    uint16_t rest;      /* waits that are still to skip the phase */
    uint16_t last_rest; /* the next is four times this */
};

struct sighting {
    const void *lock;
    int64_t at;
    uint32_t turns;
};

static __thread struct {
    struct record records[LINGER][1 << SITE_BITS];
    int64_t gap;
    struct sighting last;
    uint32_t lingers; /* since glancing last paid steadily */
} learned;

static bool may_spin = true;

__attribute__((constructor(101))) static void read_setting(void)
{
    store(&may_spin, stile__setting_is_on("STILE_SPIN"), RELAXED);
}

static struct record *record_of(const struct wait *wait, enum phase phase)
{
    return &learned.records[phase - WATCH][address_hash(wait->site, SITE_BITS)];
}

static void note_win(const struct wait *wait, enum phase phase)
{
    struct record *record = record_of(wait, phase);
    if (record->credit < MAX_CREDIT)
        record->credit++;
    else
        record->last_rest = 0;
}

static void note_failure(const struct wait *wait, enum phase phase)
{
    struct record *record = record_of(wait, phase);
    if (record->credit >= terms[phase].cost) {
        record->credit -= terms[phase].cost;
        return;
    }
    record->credit = 0;
    record->last_rest = (uint16_t)min_of(4 + 4 * record->last_rest, terms[phase].max_rest);
    record->rest = record->last_rest;
}

/* Returns whether the phase is resting, and counts this wait towards the end of that. */
static bool sit_out(const struct wait *wait, enum phase phase)
{
    struct record *record = record_of(wait, phase);
    if (!record->rest)
        return false;
    record->rest--;
    return true;
}

static void note_near_miss(const struct wait *wait)
{
    record_of(wait, LINGER)->promising = true;
    sit_out(wait, LINGER);
    sit_out(wait, GLANCE);
}

static void enter(struct wait *wait, enum phase phase, int64_t now, int64_t length)
{
    wait->phase = (int)phase;
    wait->looks = 0;
    wait->began = now;
    wait->ends = now + length;
}

static bool stop_spinning(struct wait *wait)
{
    crowd_leave(wait->place);
    wait->place = NULL;
    wait->phase = ASLEEP;
    wait->looks = 0;
    return false;
}

static bool is_spent(const struct wait *wait, int64_t now)
{
    return now >= wait->ends || wait->looks >= MAX_LOOKS;
}

static bool is_crowded_out(struct wait *wait, int64_t now)
{
    if (wait->place || now - wait->began < MICROSECONDS)
        return false;
    wait->place =
        stile__crowd_join(wait->object, wait->kind == WAIT_FOR_LOCK ? 4 : MAX_SPINNERS, now);
    return !wait->place;
}

static bool watch(struct wait *wait, int64_t now)
{
    if (is_crowded_out(wait, now))
        return stop_spinning(wait);
    if (is_spent(wait, now)) {
        learned.gap /= 2;
        note_failure(wait, WATCH);
        return stop_spinning(wait);
    }
    do
        cpu_relax();
    while (++wait->looks < MAX_LOOKS && stile__now() < now + wait->gap);
    wait->gap = min_of(wait->gap + wait->gap / 2, MAX_GAP);
    return true;
}

static bool begin_watch(struct wait *wait, int64_t now)
{
    int64_t length = WATCH_TIME + SPACED_LOOKS * learned.gap;
    if (sit_out(wait, WATCH) || stile__time_left(wait->deadline) < length)
        return stop_spinning(wait);
    enter(wait, WATCH, now, length);
    if (!wait->gap)
        wait->gap = MIN_GAP + learned.gap;
    return true;
}

/* Where yields are barred this pauses instead, which still pays if the peer has a CPU. */
static bool linger(struct wait *wait, int64_t now)
{
    if (is_crowded_out(wait, now))
        return stop_spinning(wait);
    bool may_yield = stile__yield_is_safe(now);
    if (is_spent(wait, now) && (!may_yield || wait->looks >= MIN_YIELDS)) {
        note_failure(wait, LINGER);
        return stop_spinning(wait);
    }
    wait->looks++;
    if (!may_yield || !stile__yield(now)) {
        cpu_relax();
        return true;
    }
    int64_t away = stile__now() - now;
    if (away >= LATE_YIELD)
        enter(wait, OVERSLEPT, now, away);
    return true;
}

/*
 * Two threads that yield to each other can share one CPU for tens of milliseconds while another is
 * idle, because the kernel looks for an idle CPU only on a wake-up. So at first one sleeps now
 * and then. Not for long, as that also upsets the order that a larger ring has settled into.
 */
static bool is_due_to_move(void)
{
    uint32_t count = ++learned.lingers;
    return count >= FIRST_MOVE && count <= LAST_MOVE && (count & (count - 1)) == 0;
}

static bool begin_linger(struct wait *wait, int64_t now)
{
    enter(wait, LINGER, now, LINGER_TIME);
    const struct record *record = record_of(wait, LINGER);
    if (!record->promising || record->rest || stile__time_left(wait->deadline) < LINGER_TIME ||
        is_due_to_move())
        return stop_spinning(wait);
    return true;
}

static bool spaced_glance(struct wait *wait, int64_t now)
{
    if (is_spent(wait, now)) {
        note_failure(wait, GLANCE);
        return begin_linger(wait, now);
    }
    while (++wait->looks < MAX_LOOKS && stile__now() < now + wait->gap)
        ;
    wait->gap += wait->gap / 8;
    return true;
}

static bool glance(struct wait *wait)
{
    if (wait->gap)
        return spaced_glance(wait, stile__now());
    if (++wait->looks % LOOKS_PER_CLOCK == 0) {
        int64_t now = stile__now();
        if (is_crowded_out(wait, now))
            return stop_spinning(wait);
        if (is_spent(wait, now)) {
            note_failure(wait, GLANCE);
            return begin_linger(wait, now);
        }
    }
    cpu_relax();
    return true;
}

static bool begin_glance(struct wait *wait, int64_t now)
{
    /* A thread that also waits for events takes short turns at its locks. */
    learned.gap = 0;
    learned.last.lock = NULL;
    if (stile__time_left(wait->deadline) < GLANCE_TIME)
        return stop_spinning(wait);
    if (record_of(wait, GLANCE)->rest)
        return begin_linger(wait, now);
    enter(wait, GLANCE, now, GLANCE_TIME);
    return true;
}

static bool start(struct wait *wait, int64_t now)
{
    if (!load(&may_spin, RELAXED))
        return stop_spinning(wait);
    return wait->kind == WAIT_FOR_LOCK ? begin_watch(wait, now) : begin_glance(wait, now);
}

bool stile__wait_start(struct wait *wait)
{
    if (wait->phase != NEW)
        return wait->phase != ASLEEP;
    int64_t now = stile__now();
    return stile__priority(now) > 0 ? stop_spinning(wait) : start(wait, now);
}

bool stile__wait_spin(struct wait *wait)
{
    stile__wait_start(wait);
    switch ((enum phase)wait->phase) {
    case WATCH:
        return watch(wait, stile__now());
    case GLANCE:
        return glance(wait);
    case LINGER:
        return linger(wait, stile__now());
    case OVERSLEPT:
        /* The event has still not come, so the long absence can only have delayed a time-out. */
        if (stile__time_left(wait->deadline) == 0)
            stile__yield_overslept(wait->began, wait->ends);
        note_failure(wait, LINGER);
        return stop_spinning(wait);
    case NEW:
    case ASLEEP:
        break;
    }
    return false;
}

void stile__wait_poll(struct wait *wait)
{
    if (wait->phase == NEW)
        start(wait, stile__now());
    if (stile__wait_spin(wait))
        return;
    if (wait->looks < MAX_LOOKS)
        wait->looks++;
    if (wait->looks <= POLL_YIELDS && stile__yield(stile__now()))
        return;
    /* Only a sleep lets a thread of lower real-time priority run. */
    int64_t nap =
        min_of(MIN_NAP * (wait->looks > POLL_YIELDS ? wait->looks - POLL_YIELDS : 1), MAX_NAP);
    int64_t left = stile__time_left(wait->deadline);
    if (left > 0)
        nap = min_of(nap, left);
    futex_nap(nap);
}

static void widen_gap(void)
{
    learned.gap = min_of(2 * learned.gap + RACE_GAP, MAX_GAP);
}

void stile__wait_note_turns(const void *lock, uint32_t turns)
{
    int64_t now = stile__now();
    uint32_t since = turns - learned.last.turns;
    if (lock == learned.last.lock && since <= INT32_MAX && now - learned.last.at < since * HOT_TURN)
        widen_gap();
    learned.last = (struct sighting){lock, now, turns};
}

void stile__wait_lost_race(struct wait *wait)
{
    if (wait->kind != WAIT_FOR_LOCK)
        return;
    widen_gap();
    wait->gap = learned.gap;
}

void stile__wait_shares_line(struct wait *wait)
{
    wait->gap = TURN_GAP;
}

void stile__wait_is_next(struct wait *wait)
{
    wait->gap = MIN_GAP;
}

void stile__wait_end(struct wait *wait)
{
    crowd_leave(wait->place);
    switch ((enum phase)wait->phase) {
    case WATCH:
        learned.gap -= (learned.gap + GAP_DECAY - 1) / GAP_DECAY;
        note_win(wait, WATCH);
        break;
    case GLANCE:
        note_win(wait, GLANCE);
        if (record_of(wait, GLANCE)->credit == MAX_CREDIT)
            learned.lingers = 0;
        break;
    case LINGER:
        stile__yield_paid();
        sit_out(wait, GLANCE);
        note_win(wait, LINGER);
        break;
    case OVERSLEPT:
        stile__yield_overslept(wait->began, wait->ends);
        break;
    case ASLEEP:
        if (wait->kind == WAIT_FOR_EVENT && wait->began && stile__now() - wait->began < NEAR_MISS &&
            stile__time_left(wait->deadline) > 0)
            note_near_miss(wait);
        break;
    case NEW:
        break;
    }
}
