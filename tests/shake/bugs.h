/*
 * Planted ordering bugs. Each function has one, and its mended twin: `bugs NAME [mended]`. A delay
 * stands for the work that makes a bug rare, and no twin depends on one.
 */
#ifndef STILE_TESTS_SHAKE_BUGS_H
#define STILE_TESTS_SHAKE_BUGS_H

#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

extern bool mended;

void delay(int milliseconds);
pthread_t start(void *(*routine)(void *));
void run_both(void *(*one)(void *), void *(*other)(void *));

void cxx_cache(void);
void native_check_then_act(void);

/* Correct, and so without twins. */
void keeps_deadlines(void);
void loses_no_signal(void);
void survives_cancellation(void);
void keeps_results(void);

#ifdef __cplusplus
}
#endif

#endif
