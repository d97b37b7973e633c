/*
 * liburcu's grace periods, made safe across fork. The files of RCU each use only those before them:
 *
 *     grace.c     waits for readers
 *     reclaim.c   makes deferred calls on a thread of its own, and measures their backlog
 *     throttle.c  slows the writers when that backlog is too large
 *     section.c   enters and leaves read sections, and throttles a writer as it leaves
 *     defer.c     stile_rcu_defer and stile_rcu_free
 */
#ifndef STILE_RCU_GRACE_H
#define STILE_RCU_GRACE_H

#include "sys/atomic.h"
#include "sys/cpu.h"

/* Set by stile__rcu_begin_use. Until then fork leaves liburcu to the program, which may use it. */
extern INTERNAL bool stile__rcu_in_use;

void stile__rcu_begin_use(void);

/* How many read sections this thread is inside. */
int stile__rcu_depth(void);

/* Waits for every read section that had begun. The caller is in none. */
void stile__rcu_await_readers(void);

/* For ThreadSanitizer: leaving a section releases this, and a grace period acquires it. */
extern INTERNAL char stile__rcu_sections_ended;

/*
 * Work that a child must not inherit half done. fork first waits out the one kind and then the
 * other, so brief work can go on while a stalled reader holds up a fork.
 */
enum work {
    WAITS_FOR_READERS,
    BRIEF,
};

/* These bracket such work, with signals blocked. Any number of threads may be inside. */
void stile__fork_exclude(enum work work);
bool stile__fork_try_exclude(enum work work);
void stile__fork_allow(enum work work);

/* pthread_atfork, which aborts if it fails. */
void stile__at_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void));

#endif
