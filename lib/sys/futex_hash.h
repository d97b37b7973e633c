/*
 * Since Linux 6.17 a process has its own table of futex queues, sized by the number of CPUs and not
 * of threads. Every wake walks a bucket, so thousands of idle threads slow the busy ones down. This
 * grows the table with the number of threads.
 */
#ifndef STILE_SYS_FUTEX_HASH_H
#define STILE_SYS_FUTEX_HASH_H

#include "sys/clock.h"

/* Switches growth on. Only for the preload, which learns of sandboxes (sys/sandbox.h). */
void stile__futex_hash_enable(void);

/* Call before a sleep. Growing blocks the caller for some milliseconds, so a sleeper does it. */
void stile__futex_hash_grow(struct deadline deadline);

#endif
