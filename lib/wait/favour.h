/*
 * Bounded starvation for locks that let running threads barge.
 *
 * A sleeper that is woken and finds the lock taken again has been passed over. It becomes senior:
 * wakes go to it first, so it keeps its place at the head of the kernel's queue. Once it has been
 * senior for PATIENCE it is promised the next turn, and other threads leave a free lock alone.
 * Since the next sleeper's clock only starts then, turns are handed over at a bounded rate however
 * many wait, and the lock never settles into a convoy.
 *
 * A promise lapses, because its holder may be stopped in a signal handler or gone in a fork.
 *
 * All of this lives in a word of hints beside the lock. Exclusion and wake-ups never depend on it,
 * so every access is relaxed, and each bit may be wrong both ways:
 *
 *              set in error                     clear in error
 *   PROMISED   one thread waits out a lapse     its holder is passed over, and sets it again
 *   SENIOR     an unlock tries a wake in vain   a wake goes to the oldest sleeper instead
 *   WATCHED    waiters sleep sooner             two waiters spin
 *
 * Bits from 8 up belong to the tracer.
 */
#ifndef STILE_WAIT_FAVOUR_H
#define STILE_WAIT_FAVOUR_H

#include "sys/atomic.h"
#include "sys/futex.h"

enum {
    HINT_PROMISED = 1U << 0, /* a senior waiter has been promised the next turn */
    HINT_SENIOR = 1U << 1,   /* a senior waiter may be asleep */
    HINT_WATCHED = 1U << 2,  /* a waiter is spinning, so that others need not */
};

/* Futex classes. A contender also sleeps in the class of each hint that it has set. */
enum {
    CLASS_CONTENDER = 1U << 3,
    CLASS_READER = 1U << 4,
};

/*
 * Hand-over idles the lock for a wake-up, up to 60 us, so this keeps its cost below a tenth, and
 * the wait against a thread that relocks at once near a millisecond.
 */
#define PATIENCE (1000 * MICROSECONDS)

/* Several wake-ups long, so that a promised thread with a free CPU nearly always arrives in time.
 */
#define PROMISE_LAPSE (200 * MICROSECONDS)

/* One waiter's standing. Starts as zero. */
struct standing {
    uint32_t hints; /* those that this waiter has set */
    int64_t senior_since;
};

static inline bool favour_is_promised(const uint32_t *hints)
{
    return load(hints, RELAXED) & HINT_PROMISED;
}

/* Whether to leave a free lock to someone else. */
static inline bool favour_says_defer(const uint32_t *hints, const struct standing *standing)
{
    return !(standing->hints & HINT_PROMISED) && favour_is_promised(hints);
}

static inline uint32_t favour_classes(const struct standing *standing)
{
    return CLASS_CONTENDER | standing->hints;
}

/* The waiter has its turn, or gives up. */
static inline void favour_leave(uint32_t *hints, const struct standing *standing)
{
    if (standing->hints)
        fetch_and(hints, ~standing->hints, RELAXED);
}

/* The waiter has come back from a sleep on a held lock, and finds it held again. */
void stile__favour_passed_over(uint32_t *hints, struct standing *standing);

/*
 * Sleeps on `word`, which shows a free lock, until that changes hands or the promise lapses.
 * Returns as stile__futex_wait does.
 */
int stile__favour_defer(uint32_t *hints, const struct standing *standing, uint32_t *word,
                        uint32_t expected);

/* Wakes one contender. `hints` is a value, read before the release that may have freed the lock. */
void stile__favour_wake(uint32_t *word, uint32_t hints);

#endif
