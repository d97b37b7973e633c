#include "wait/policy.h"

#include "sys/atomic.h"
#include "sys/cpu.h"
#include "sys/futex.h"
#include "sys/setting.h"

#include <stdlib.h>
static int64_t GLANCE_TIME = 4000, LINGER_TIME = 60000, WATCH_TIME = 30000, MAX_GAP = 8000,
               RACE_GAP = 300, MIN_GAP = 50, LATE_YIELD = 500000, NEAR_MISS = 200000,
               GAP_DECAY = 32, BAN_FIRST = 16, GAP_RESET = 1, LINGER_COST = 2, GLANCE_COST = 2,
               WATCH_COST = 4, YIELD_GAIN = 20000, MAX_SAVINGS = 20000000, SAVINGS = 5000000;
#define KNOB(x)                                                                                    \
    if (getenv("K_" #x))                                                                           \
        x = atol(getenv("K_" #x));

enum phase {
    NEW,
    WATCH,
    GLANCE,
    LINGER,
    ASLEEP,
    LATE
};

enum {
    SITES = 8,
    MAX_CREDIT = 16,
    MAX_LOOKS = 1 << 14,
    MIN_YIELDS = 3
};

struct record {
    uint8_t credit;
    uint8_t failures;
    uint16_t rest;
};

static __thread struct {
    struct record watch[SITES], glance[SITES], linger[SITES];
    int32_t gap;
    uint32_t yields_paid;
    uint32_t lingers;
} learned;

static struct {
    _Alignas(CACHE_LINE) bool may_spin;
    int64_t ban_ends;
    int64_t ban_factor, savings, charged_until;
} process = {.may_spin = true};

__attribute__((constructor(101))) static void read_settings(void)
{
    store(&process.may_spin, stile__setting_is_on("STILE_SPIN"), RELAXED);
    KNOB(GLANCE_TIME)
    KNOB(LINGER_TIME)
    KNOB(WATCH_TIME)
    KNOB(MAX_GAP) KNOB(RACE_GAP) KNOB(MIN_GAP) KNOB(LATE_YIELD) KNOB(NEAR_MISS) KNOB(GAP_DECAY)
        KNOB(BAN_FIRST) KNOB(GAP_RESET) KNOB(LINGER_COST) KNOB(GLANCE_COST) KNOB(WATCH_COST)
            KNOB(YIELD_GAIN) KNOB(MAX_SAVINGS) KNOB(SAVINGS) process.savings = SAVINGS;
}

static int64_t min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static struct record *record_of(const struct wait *wait, enum phase phase)
{
    size_t site = address_hash(wait->object, 3);
    return &(phase == WATCH    ? learned.watch
             : phase == GLANCE ? learned.glance
                               : learned.linger)[site];
}

static void paid(struct record *record)
{
    if (record->credit < MAX_CREDIT)
        record->credit++;
    else
        record->failures = 0;
}

static void failed(struct record *record, int64_t cost, int most)
{
    if (record->credit >= cost) {
        record->credit = (uint8_t)(record->credit - cost);
        return;
    }
    record->credit = 0;
    record->rest = (uint16_t)(4 << 2 * record->failures);
    if (record->failures < most)
        record->failures++;
}

static bool rests(struct record *record)
{
    if (!record->rest)
        return false;
    record->rest--;
    return true;
}

static bool enter(struct wait *wait, enum phase phase, int64_t now, int64_t length)
{
    wait->phase = phase;
    wait->looks = 0;
    wait->phase_ends = now + length;
    return phase != ASLEEP;
}

static bool enter_linger(struct wait *wait, int64_t now)
{
    if (record_of(wait, LINGER)->rest || stile__time_left(wait->deadline) < LINGER_TIME)
        return enter(wait, ASLEEP, now, 0);
    return enter(wait, LINGER, now, LINGER_TIME);
}

static bool start(struct wait *wait)
{
    if (!load(&process.may_spin, RELAXED))
        return enter(wait, ASLEEP, 0, 0);
    if (wait->kind == WAIT_FOR_LOCK) {
        if (rests(record_of(wait, WATCH)) || stile__time_left(wait->deadline) < WATCH_TIME)
            return enter(wait, ASLEEP, 0, 0);
        wait->gap = learned.gap + MIN_GAP;
        wait->began = stile__now();
        return enter(wait, WATCH, wait->began, WATCH_TIME + 8 * learned.gap);
    }
    if (GAP_RESET)
        learned.gap = 0;
    wait->began = stile__now();
    if (rests(record_of(wait, GLANCE)))
        return enter_linger(wait, wait->began);
    return enter(wait, GLANCE, wait->began, GLANCE_TIME);
}

static bool watch(struct wait *wait)
{
    int64_t now = wait->looks ? stile__now() : wait->began;
    if (now >= wait->phase_ends || wait->looks > MAX_LOOKS) {
        failed(record_of(wait, WATCH), WATCH_COST, 4);
        return enter(wait, ASLEEP, now, 0);
    }
    do
        for (int64_t i = 0; i <= wait->gap / 512; i++)
            cpu_relax();
    while (++wait->looks < MAX_LOOKS && stile__now() < now + wait->gap);
    wait->gap = min(wait->gap + wait->gap / 2, MAX_GAP);
    return true;
}

static void yield_paid(void)
{
    if (++learned.yields_paid % 32 == 0)
        store(&process.savings, min(load(&process.savings, RELAXED) + 32 * YIELD_GAIN, MAX_SAVINGS),
              RELAXED);
}

static void yield_overslept(int64_t from, int64_t to)
{
    int64_t charged = load(&process.charged_until, RELAXED);
    if (from < charged)
        return;
    store(&process.charged_until, to, RELAXED);
    int64_t lost = min(to - from, 10 * MILLISECONDS);
    int64_t savings = load(&process.savings, RELAXED);
    store(&process.savings, lost < savings ? savings - lost : 0, RELAXED);
    if (lost < savings)
        return;
    int64_t factor = load(&process.ban_factor, RELAXED);
    factor = to - load(&process.ban_ends, RELAXED) > lost * 16 ? BAN_FIRST : min(factor * 8, 256);
    store(&process.ban_factor, factor, RELAXED);
    store(&process.ban_ends, to + lost * factor, RELAXED);
}

static bool linger(struct wait *wait)
{
    int64_t now = stile__now();
    bool may_yield = now >= load(&process.ban_ends, RELAXED);
    if ((now >= wait->phase_ends && (!may_yield || wait->looks >= MIN_YIELDS)) ||
        wait->looks > MAX_LOOKS) {
        failed(record_of(wait, LINGER), LINGER_COST, 3);
        return enter(wait, ASLEEP, now, 0);
    }
    wait->looks++;
    if (!may_yield) {
        cpu_relax();
        return true;
    }
    cpu_yield();
    int64_t away = stile__now() - now;
    if (away >= LATE_YIELD) {
        wait->began = now;
        enter(wait, LATE, now, away);
    }
    return true;
}

static bool glance(struct wait *wait)
{
    if (++wait->looks % 8 == 0) {
        int64_t now = stile__now();
        if (now >= wait->phase_ends || wait->looks > MAX_LOOKS) {
            failed(record_of(wait, GLANCE), GLANCE_COST, 3);
            return enter_linger(wait, now) && linger(wait);
        }
    }
    cpu_relax();
    return true;
}

bool stile__wait_spin(struct wait *wait)
{
    if (wait->phase == NEW)
        start(wait);
    switch (wait->phase) {
    case WATCH:
        return watch(wait);
    case GLANCE:
        return glance(wait);
    case LINGER:
        return linger(wait);
    case LATE:
        failed(record_of(wait, LINGER), LINGER_COST, 3);
        return enter(wait, ASLEEP, 0, 0);
    default:
        return false;
    }
}

void stile__wait_poll(struct wait *wait)
{
    if (stile__wait_spin(wait))
        return;
    if (wait->looks < 16) {
        wait->looks++;
        cpu_yield();
        return;
    }
    uint32_t never = 0;
    struct timespec nap;
    stile__futex_wait(&never, 0, ANY_CLASS, deadline_after(50 * MICROSECONDS, &nap));
}

void stile__wait_lost_race(struct wait *wait)
{
    if (wait->kind != WAIT_FOR_LOCK)
        return;
    learned.gap = (int32_t)min(learned.gap * 2 + RACE_GAP, MAX_GAP);
    wait->gap = learned.gap;
}

void stile__wait_end(struct wait *wait)
{
    if (wait->phase == NEW)
        return;
    if (wait->phase == WATCH)
        learned.gap -= (int32_t)((learned.gap + GAP_DECAY - 1) / GAP_DECAY);
    if (wait->phase == LINGER)
        yield_paid();
    if (wait->phase == LATE)
        yield_overslept(wait->began, wait->phase_ends);
    else if (wait->phase != ASLEEP)
        paid(record_of(wait, (enum phase)wait->phase));
    else if (wait->kind == WAIT_FOR_EVENT && wait->began && stile__now() - wait->began < NEAR_MISS)
        rests(record_of(wait, LINGER));
}
