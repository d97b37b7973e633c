/* The calling thread and the kernel's scheduler. `now` is always a recent stile__now(). */
#ifndef STILE_SYS_SCHEDULER_H
#define STILE_SYS_SCHEDULER_H

#include "sys/clock.h"

/*
 * 0 for an ordinary thread, or its real-time priority; SCHED_DEADLINE comes above all of those.
 * Where the kernel cannot be asked, a thread keeps what it had, at first 0.
 */
int stile__priority(int64_t now);

static inline bool is_realtime(void)
{
    return stile__priority(stile__now()) > 0;
}

/* Some thread is about to change policy, so every remembered priority is out of date. */
void stile__forget_priorities(void);

/* Offers the CPU to other threads, unless that would do harm or is refused. Says if it did. */
bool stile__yield(int64_t now);

#endif
