/* Deferred calls, the thread that makes them, and the pacing of writers that outrun it. */
#ifndef STILE_RCU_RECLAIM_H
#define STILE_RCU_RECLAIM_H

#include <stile/rcu.h>

#include "sys/cpu.h"

/*
 * While a reader stalls nothing can be reclaimed, so either writers stop or memory grows. Each user
 * of RCU says which it would rather have.
 */
enum pace {
    PACE_NONE,
    PACE_KEEP_GOING,  /* memory grows at a bounded rate */
    PACE_KEEP_MEMORY, /* the writer all but stops */
};

/* The pause that this thread owes once it has left its outermost read section. */
extern INTERNAL _Thread_local enum pace stile__rcu_debt;

/* stile_rcu_defer, for a caller inside a read section. Calls are made in the order of retiring. */
void stile__rcu_retire(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size,
                       enum pace pace);

void stile__rcu_pause_writer(enum pace pace);

/* In a child of fork. Inherited calls wait for whatever next starts a reclaimer. */
void stile__rcu_forget_reclaimer(void);

#endif
