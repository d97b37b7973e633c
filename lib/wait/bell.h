/*
 * A bell lets threads sleep until a condition that lives elsewhere comes true: an eventcount (Reed
 * and Kanodia, 1979) in one futex word. Bit 0 says that someone listens; the rest counts rings.
 *
 *     waiter                                   other thread
 *     uint32_t heard = bell_listen(bell);      makes the condition true, SEQ_CST;
 *     if (!condition, read SEQ_CST)            bell_ring(bell);
 *         bell_sleep(bell, heard, deadline);
 *
 * Each side writes and then reads what the other writes, so at least one sees the other. The ringer
 * touches the bell after the condition is true: something else must keep the bell alive.
 */
#ifndef STILE_WAIT_BELL_H
#define STILE_WAIT_BELL_H

#include "sys/atomic.h"
#include "sys/futex.h"

#define BELL_LISTENED_TO 1U

static inline uint32_t bell_listen(uint32_t *bell)
{
    return fetch_or(bell, BELL_LISTENED_TO, SEQ_CST) | BELL_LISTENED_TO;
}

/* Returns as stile__futex_wait does. */
static inline int bell_sleep(uint32_t *bell, uint32_t heard, struct deadline deadline)
{
    return stile__futex_wait(bell, heard, ANY_CLASS, deadline);
}

/* Wakes all who listen. If the swap fails, another ringer came later and does that for us. */
static inline void bell_ring(uint32_t *bell)
{
    uint32_t seen = load(bell, SEQ_CST);
    if ((seen & BELL_LISTENED_TO) && cas_from(bell, seen, seen + 1, SEQ_CST))
        stile__futex_wake(bell, EVERYONE, ANY_CLASS);
}

#endif
