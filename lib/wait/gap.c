/*
 * The time between a spinner's looks. Each look takes a cache line from the thread that is working
 * on it, and no fixed gap suits every program and machine, so each thread learns two.
 *
 * For a lock, the gap is short while a free lock stays free, and long where the holder takes it
 * straight back. For an event, it is most of what the last wait took, which lets the other thread
 * finish its turn: between distant CPUs two threads on semaphores are twice as fast as with none.
 */
#include "wait/gap.h"

#define MAX_EVENT_GAP INT64_C(200) /* about one way between distant CPUs */

#define MIN_GAP  INT64_C(80)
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
    int64_t event_gap;
    /* What stile__wait_note_turns last saw. */
    const void *lock;
    int64_t at;
    uint32_t turns;
} learned;

int64_t stile__gap_start(struct wait *wait)
{
    if (wait->gap)
        return SPACED_LOOKS * learned.gap;
    if (wait->kind == WAIT_FOR_EVENT) {
        wait->gap = learned.event_gap;
        /* A thread that wants to see its events at once takes short turns at its locks. */
        learned.gap = 0;
        learned.lock = NULL;
    } else {
        wait->gap = MIN_GAP + learned.gap;
    }
    return SPACED_LOOKS * learned.gap;
}

void stile__gap_grow(struct wait *wait)
{
    if (wait->kind == WAIT_FOR_LOCK)
        wait->gap = min_of(wait->gap + wait->gap / 2, MAX_GAP);
    else
        wait->gap = learned.event_gap;
}

void stile__gap_end(const struct wait *wait, bool won)
{
    if (wait->kind == WAIT_FOR_EVENT)
        learned.event_gap = min_of(wait->used * 3 / 4, MAX_EVENT_GAP);
    else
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

void stile__wait_is_next(struct wait *wait)
{
    wait->gap = MIN_GAP;
}
