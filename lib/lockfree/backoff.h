/* Steps aside for a moment, so that a rival gets a run of operations on lines that stay its own. */
#ifndef STILE_LOCKFREE_BACKOFF_H
#define STILE_LOCKFREE_BACKOFF_H

#include "sys/clock.h"
#include "sys/cpu.h"

/* After a lost swap: at least eight crossings of a cache line, which take 40 to 250 ns each. */
#define CONTENTION_BACKOFF (2 * MICROSECONDS)

/* It waits for nothing and nobody, so it costs no structure its guarantee of progress. */
static inline void back_off(int64_t ns)
{
    int64_t end = stile__now() + ns;
    do
        cpu_relax();
    while (stile__now() < end);
}

#endif
