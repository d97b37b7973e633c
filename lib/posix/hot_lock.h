/*
 * Java and Mono build their locks on condition variables, and an unlock signals a waiter that then
 * races for the lock. If that answers at once, it mostly loses, and the holder pays cache misses
 * for each try: half of glibc's speed, whose waiter sleeps through hundreds of turns. So a thread
 * that seems to wait for such a lock puts off its first look.
 *
 * It shows in a thread that signals others at times, and at times is woken only to wait again at
 * once. Delays stop for a while if another thread begins to wait early in one, as it does behind a
 * small queue.
 */
#ifndef STILE_POSIX_HOT_LOCK_H
#define STILE_POSIX_HOT_LOCK_H

#include "sys/clock.h"
#include "sys/cpu.h"

/* Whether this thread has signalled or broadcast since its last wait, even to nobody. */
extern INTERNAL __thread bool stile__has_signalled;

/* Before a wait: the delay in nanoseconds, or 0. `alone`: the mutex has no other waiter. */
int64_t stile__hot_lock_delay(const void *cond, bool alone, int64_t now);

/* After it: when the spin ended, or 0 if the thread slept. */
void stile__hot_lock_note(int64_t woken_at);

#endif
