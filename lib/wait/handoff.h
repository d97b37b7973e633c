/*
 * Bounded starvation for locks that let running threads barge.
 *
 * A sleeper that is woken and finds the lock taken again has been passed over. It becomes senior:
 * wakes go to it first, so it keeps its place at the head of the kernel's queue. Once it has been
 * senior for STARVATION_TIME it is promised the next turn, and other threads leave a free lock
 * alone. Since the next sleeper's clock only starts then, turns are handed over at a bounded rate
 * however many wait, and the lock never settles into a convoy.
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
#ifndef STILE_WAIT_HANDOFF_H
#define STILE_WAIT_HANDOFF_H

#include "sys/atomic.h"
#include "sys/futex.h"

enum {
    HINT_HANDOFF = 1U << 0,     /* a senior waiter has been promised the next turn */
    HINT_PASSED_OVER = 1U << 1, /* a senior waiter may be asleep */
    HINT_SPINNING = 1U << 2,    /* a waiter is spinning, so that others need not */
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
#define STARVATION_TIME (1000 * MICROSECONDS)

/* Several wake-ups long, so that a promised thread with a free CPU nearly always arrives in time.
 */
#define HANDOFF_TIMEOUT (200 * MICROSECONDS)

/* One waiter's standing. Starts as zero. */
struct own_hints {
    uint32_t bits; /* those that this waiter has set */
    int64_t since;
};

static inline bool handoff_is_pending(const uint32_t *hints)
{
    return load(hints, RELAXED) & HINT_HANDOFF;
}

/* Whether to leave a free lock to someone else. */
static inline bool handoff_is_to_another(const uint32_t *hints, const struct own_hints *own)
{
    return !(own->bits & HINT_HANDOFF) && handoff_is_pending(hints);
}

static inline uint32_t handoff_classes(const struct own_hints *own)
{
    return CLASS_CONTENDER | own->bits;
}

/* The waiter has its turn, or gives up. */
static inline void handoff_leave(uint32_t *hints, const struct own_hints *own)
{
    if (own->bits)
        fetch_and(hints, ~own->bits, RELAXED);
}

/* The waiter has come back from a sleep on a held lock, and finds it held again. */
void stile__handoff_passed_over(uint32_t *hints, struct own_hints *own);

/*
 * Sleeps on `word`, which shows a free lock, until that changes hands or the promise lapses.
 * Returns as stile__futex_wait does.
 */
int stile__handoff_defer(uint32_t *hints, const struct own_hints *own, uint32_t *word,
                         uint32_t expected);

/* Wakes one contender. `hints` is a value, read before the release that may have freed the lock. */
void stile__handoff_wake(uint32_t *word, uint32_t hints);

#endif
