/*
 * A consumer that answers each signal at once takes one item at a time, and the queue's cache lines
 * change CPU for every one. Between distant CPUs that is slower than glibc, whose sleep lets a
 * batch form. So a condition wait that is part of a stream puts off its first look.
 *
 * A wait is part of a stream if the mutex was taken several times while the thread spun, and the
 * thread has signalled no condition waiter since, who would be waiting for its reply or for room.
 * A reply by other means is not seen, so the delay stays short.
 */
#ifndef STILE_POSIX_BATCH_H
#define STILE_POSIX_BATCH_H

#include "sys/clock.h"
#include "sys/cpu.h"

/* Counts this thread's signals and broadcasts that found a waiter. */
extern INTERNAL __thread unsigned stile__signals_sent;

/* Before a wait: how long to put off its first look, in nanoseconds. */
int64_t stile__batch_delay(void);

/* After it: how often the mutex was taken meanwhile, or 0 if the thread slept or cannot tell. */
void stile__batch_note(uint32_t turns);

#endif
