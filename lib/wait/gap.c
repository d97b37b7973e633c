/*
 * The time between a spinner's looks. A look at a lock costs the holder two cache misses, so each
 * thread learns a gap: short while a free lock stays free, long where the holder takes it straight
 * back. No fixed gap will do: a short one halves the speed of an empty section, and a long one
 * leaves the lock idle when there is work between the sections.
 */
#include "wait/gap.h"

/* Lets another thread finish a turn: two on a condvar are 1.7 times as fast as with no gap. */
#define MIN_GAP INT64_C(80)

#define RACE_GAP INT64_C(400) /* added for each lost race, after doubling */
#define MAX_GAP  (12 * MICROSECONDS)

/*
 * A lock that is taken this often is taken straight back. Between distant CPUs races cannot show
 * that, since a look stalls the holder. An empty section is twice as fast with this.
 */
#define HOT_TURN INT64_C(64)

enum {
    GAP_DECAY = 32, /* a win takes this fraction off the gap; with a quarter it never builds up */
    SPACED_LOOKS = 8,
};

static __thread struct {
    int64_t gap;
    /* What stile__wait_note_turns last saw. */
    const void *lock;
    int64_t at;
    uint32_t turns;
} learned;

int64_t stile__gap_start(struct wait *wait)
{
    if (wait->kind == WAIT_FOR_EVENT) {
        /* A thread that also waits for events takes short turns at its locks. */
        learned.gap = 0;
        learned.lock = NULL;
    } else if (!wait->gap) {
        wait->gap = MIN_GAP + learned.gap;
    }
    return SPACED_LOOKS * learned.gap;
}

/* An event is wanted soon after it comes, so there the gap grows slowly. */
void stile__gap_grow(struct wait *wait)
{
    wait->gap = min_of(wait->gap + wait->gap / (wait->kind == WAIT_FOR_LOCK ? 2 : 8), MAX_GAP);
}

void stile__gap_end(bool won)
{
    learned.gap -= won ? (learned.gap + GAP_DECAY - 1) / GAP_DECAY : learned.gap / 2;
}

static void widen(void)
{
    learned.gap = min_of(2 * learned.gap + RACE_GAP, MAX_GAP);
}

void stile__wait_lost_race(struct wait *wait)
{
    if (wait->kind == WAIT_FOR_LOCK) {
        widen();
        wait->gap = learned.gap;
    }
}

void stile__wait_note_turns(const void *lock, uint32_t turns)
{
    int64_t now = stile__now();
    uint32_t since = turns - learned.turns;
    if (lock == learned.lock && since <= INT32_MAX && now - learned.at < since * HOT_TURN)
        widen();
    learned.lock = lock;
    learned.at = now;
    learned.turns = turns;
}

void stile__wait_short_gap(struct wait *wait)
{
    wait->gap = MIN_GAP;
}
