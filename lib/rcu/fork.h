/* Carries liburcu, and what is built on it here, through fork. */
#ifndef STILE_RCU_FORK_H
#define STILE_RCU_FORK_H

#include "sys/atomic.h"
#include "sys/cpu.h"

/* Until this is set, fork leaves liburcu alone. */
extern INTERNAL bool stile__rcu_in_use;

void stile__rcu_begin_use(void);

/* Brackets work that a child must not inherit half done. Any number of threads may be inside. */
void stile__fork_exclude(void);
bool stile__fork_try_exclude(void);
void stile__fork_allow(void);

/* Waits for a grace period of liburcu's that no forking reader has slipped out of. */
void stile__rcu_grace_period(void);

#endif
