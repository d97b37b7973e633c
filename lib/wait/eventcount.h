/*
 * An eventcount (Reed and Kanodia, 1979) in one futex word: threads sleep on it until a condition
 * that lives elsewhere comes true. Bit 0 says that one may sleep; the rest counts notifications.
 *
 *     waiter                                       other thread
 *     uint32_t key = eventcount_prepare(word);     makes the condition true, SEQ_CST;
 *     if (!condition, read SEQ_CST)                eventcount_notify(word);
 *         eventcount_sleep(word, key, deadline);
 *
 * Each side writes and then reads what the other writes, so at least one sees the other. The word
 * is touched after the condition is true, so something else must keep it alive.
 */
#ifndef STILE_WAIT_EVENTCOUNT_H
#define STILE_WAIT_EVENTCOUNT_H

#include "sys/atomic.h"
#include "sys/futex.h"

#define EVENTCOUNT_AWAITED 1U

static inline uint32_t eventcount_prepare(uint32_t *word)
{
    return fetch_or(word, EVENTCOUNT_AWAITED, SEQ_CST) | EVENTCOUNT_AWAITED;
}

/* Returns as stile__futex_wait does. */
static inline int eventcount_sleep(uint32_t *word, uint32_t key, struct deadline deadline)
{
    return stile__futex_wait(word, key, ANY_CLASS, deadline);
}

/* Wakes all who have prepared. If the swap fails, a later notifier does that for us. */
static inline void eventcount_notify(uint32_t *word)
{
    uint32_t seen = load(word, SEQ_CST);
    if ((seen & EVENTCOUNT_AWAITED) && cas_from(word, seen, seen + 1, SEQ_CST))
        stile__futex_wake(word, EVERYONE, ANY_CLASS);
}

#endif
