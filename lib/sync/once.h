/* One-time initialisation, for both faces; once.c has the protocol. */
#ifndef STILE_SYNC_ONCE_H
#define STILE_SYNC_ONCE_H

#include "sys/atomic.h"
#include "sys/clock.h"

/* glibc's value too, so that either knows when the other has finished. */
#define ONCE_DONE 2U

/* The acquire pairs with the store that ends a run. */
static inline bool once_is_done(const uint32_t *word)
{
    return load(word, ACQUIRE) == ONCE_DONE;
}

/* Returns 0 once some routine has run to its end, or the deadline's error. */
int stile__once_call(uint32_t *word, void (*routine)(void *), void *arg, struct deadline deadline);

#endif
