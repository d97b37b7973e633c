/*
 * Cleanup for a thread that is cancelled, exits or long-jumps out of a frame.
 *
 * This is the list that glibc's own waits use. Unlike a cleanup attribute it works when a frame on
 * the way has no unwind tables, and unlike pthread_cleanup_push it costs no setjmp. glibc exports
 * the two functions, but its headers do not declare them.
 */
#ifndef STILE_SYS_CANCEL_H
#define STILE_SYS_CANCEL_H

#include <pthread.h>

typedef struct _pthread_cleanup_buffer cleanup_t;

void cleanup_push(cleanup_t *cleanup, void (*routine)(void *),
                  void *arg) __asm__("_pthread_cleanup_push");
void cleanup_pop(cleanup_t *cleanup, int run) __asm__("_pthread_cleanup_pop");

/* Calls `routine`. If it throws, long-jumps or ends its thread, calls `on_unwind(object)`. */
void stile__call_with_cleanup(void (*routine)(void *), void *arg, void (*on_unwind)(void *),
                              void *object);

#endif
