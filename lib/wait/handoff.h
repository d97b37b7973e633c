/*
 * Bounded starvation, and real-time priority, for locks that let running threads barge.
 *
 * A sleeper that is woken and finds the lock taken again has been passed over. From then on wakes
 * go to it first, as if it had kept its place at the head of the kernel's queue. After
 * STARVATION_TIME of that it asks for a hand-off: other threads leave a free lock alone. The next
 * sleeper's clock only starts then, so hand-offs come at a bounded rate however many wait, and the
 * lock never settles into a convoy. A hand-off times out, because the starving thread may be
 * stopped in a signal handler or gone in a fork.
 *
 * A real-time thread ignores others' hand-offs, and asks for its own before it first sleeps. So it
 * is in every class that a wake can name, and the kernel picks the highest priority in a class.
 *
 * All of this lives in a word of hints beside the lock. Exclusion and wake-ups never depend on it,
 * so every access is relaxed, and each bit may be wrong both ways:
 *
 *                 set in error                      clear in error
 *   HANDOFF       one thread waits for a time-out   the waiter is passed over, and sets it again
 *   PASSED_OVER   an unlock tries a wake in vain    a wake goes to the oldest sleeper instead
 *   REALTIME      spinners are not preferred
 *
 * Bits from 8 up belong to the tracer.
 */
#ifndef STILE_WAIT_HANDOFF_H
#define STILE_WAIT_HANDOFF_H

#include "sys/atomic.h"
#include "sys/futex.h"
#include "sys/scheduler.h"

enum {
    HINT_HANDOFF = 1U << 0,     /* the next turn is for a starving or real-time waiter */
    HINT_PASSED_OVER = 1U << 1, /* a waiter that was woken in vain may be asleep again */
    HINT_REALTIME = 1U << 2,    /* a real-time waiter has slept here; never cleared */
};

/* Futex classes. A contender also sleeps in the class of each hint that it has set. */
enum {
    CLASS_CONTENDER = 1U << 3,
    CLASS_READER = 1U << 4,
};

/* A hand-off idles the lock for a wake-up, up to 60 us, so this keeps its cost below a tenth. */
#define STARVATION_TIME MILLISECONDS

/* Several wake-ups long, so that a starving thread with a free CPU nearly always comes in time. */
#define HANDOFF_TIMEOUT (200 * MICROSECONDS)

/* The hints that one waiter has set. Starts as zero. */
struct own_hints {
    uint32_t bits;
    int64_t since; /* it was first passed over */
};

static inline bool handoff_is_pending(const uint32_t *hints)
{
    return load(hints, RELAXED) & HINT_HANDOFF;
}

/* Whether to leave a free lock to someone else. */
static inline bool handoff_is_to_another(const uint32_t *hints, const struct own_hints *own)
{
    return !(own->bits & HINT_HANDOFF) && handoff_is_pending(hints) && !is_realtime();
}

/* The waiter has its turn, or gives up. */
static inline void handoff_leave(uint32_t *hints, const struct own_hints *own)
{
    if (own->bits)
        fetch_and(hints, ~own->bits, RELAXED);
}

/* The waiter is about to sleep on a held lock. Returns the classes to sleep in. */
uint32_t stile__handoff_classes(uint32_t *hints, struct own_hints *own);

/* The waiter has come back from such a sleep, and finds the lock held again. */
void stile__handoff_passed_over(uint32_t *hints, struct own_hints *own);

/*
 * Sleeps on `word`, which shows a free lock, until that changes hands or the hand-off times out.
 * Returns as stile__futex_wait does.
 */
int stile__handoff_defer(uint32_t *hints, const struct own_hints *own, uint32_t *word,
                         uint32_t expected);

/* Wakes one contender. `hints` is a value, read before the release that may have freed the lock. */
void stile__handoff_wake(uint32_t *word, uint32_t hints);

#endif
