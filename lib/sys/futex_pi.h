/*
 * The private priority-inheritance futex. Its word is 0 or the holder's thread id, with flags that
 * the kernel adds. These calls leave errno alone, and abort if the kernel refuses them.
 */
#ifndef STILE_SYS_FUTEX_PI_H
#define STILE_SYS_FUTEX_PI_H

#include "sys/clock.h"

#define PI_HOLDER_MASK 0x3fffffffU

/*
 * Takes the word, lending the holder this thread's priority meanwhile. `at` is NULL or a valid time
 * on CLOCK_MONOTONIC. Gives 0, ETIMEDOUT, EDEADLK, ESRCH if the holder is gone, or ENOMEM.
 */
int stile__futex_lock_pi(uint32_t *word, const struct timespec *at);

/* Hands the word to the most urgent waiter. The kernel does not touch it after that. */
void stile__futex_unlock_pi(uint32_t *word);

#endif
