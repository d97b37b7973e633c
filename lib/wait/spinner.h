/*
 * When an event may go to a waiter that is still spinning, instead of to one that sleeps. That
 * saves a wake-up, and is what makes a pool of idle workers answer quickly. It has two limits:
 *
 * - A spinner may be stopped in a signal handler. So a waker trusts it only for as long as a spin
 *   can last, and otherwise wakes a sleeper as well.
 * - Sleepers must not starve. Once they have been passed over for STARVATION_TIME, new waiters
 *   sleep behind them without spinning, until one has been woken.
 *
 * The times are rough and may be stale, which costs a wake-up or delays a sleeper's turn.
 */
#ifndef STILE_WAIT_SPINNER_H
#define STILE_WAIT_SPINNER_H

#include "wait/handoff.h"

/* In ticks, modulo 2^16. All zero is ready. */
struct __attribute__((may_alias)) spinner_times {
    uint16_t spinning_since;
    uint16_t passing_since; /* 0: no sleeper has been passed over since the last wake */
};

#define SPINNER_TICK (32 * MICROSECONDS)

/* A little longer than a waiter spins and yields, if it has a CPU to itself. */
#define SPINNER_TIMEOUT (4 * SPINNER_TICK)

static inline uint16_t spinner_ticks(int64_t now)
{
    return (uint16_t)(now / SPINNER_TICK);
}

static inline bool spinner_is_within(uint16_t since, int64_t now, int64_t limit)
{
    return (uint16_t)(spinner_ticks(now) - since) <= limit / SPINNER_TICK;
}

/* For a waiter that finds others asleep: whether it may spin, and so pass them over. */
static inline bool spinner_may_pass(struct spinner_times *times, int64_t now)
{
    uint16_t since = load(&times->passing_since, RELAXED);
    if (!since)
        store(&times->passing_since, spinner_ticks(now), RELAXED);
    return !since || spinner_is_within(since, now, STARVATION_TIME);
}

/* For a waiter, before it shows that it spins. */
static inline void spinner_begin(struct spinner_times *times, int64_t now)
{
    store(&times->spinning_since, spinner_ticks(now), RELAXED);
}

/* For a waker that has a choice. */
static inline bool spinner_is_trusted(const struct spinner_times *times)
{
    return spinner_is_within(load(&times->spinning_since, RELAXED), stile__now(), SPINNER_TIMEOUT);
}

/* For a waker that is going to wake a sleeper. */
static inline void spinner_note_wake(struct spinner_times *times)
{
    store(&times->passing_since, 0, RELAXED);
}

#endif
