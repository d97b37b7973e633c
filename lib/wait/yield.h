/*
 * Whether this process can afford to wait by yielding.
 *
 * A yield among threads that all wait briefly saves a sleep and a wake-up. A yield to a thread that
 * computes gives away a time slice, some hundred times as much, and an event that comes meanwhile
 * cannot preempt it. So the process keeps an account: it may yield while what that has saved covers
 * what it has lost. One account serves all threads, so that each need not learn at that price.
 */
#ifndef STILE_WAIT_YIELD_H
#define STILE_WAIT_YIELD_H

#include "sys/clock.h"

/* Below the scheduler's shortest slice, 0.7 ms, and above a round of a hundred yielding threads. */
#define LATE_YIELD (500 * MICROSECONDS)

bool stile__yield_is_safe(int64_t now);

/* A wait has ended without a sleep, which it would otherwise have needed. */
void stile__yield_paid(void);

/* A wait has ended at some time during a late yield, which lasted `from` one time `to` another. */
void stile__yield_overslept(int64_t from, int64_t to);

#endif
