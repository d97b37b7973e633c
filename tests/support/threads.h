/*
 * Orders a test's threads by events. Nothing here uses a lock, so it works whatever state the lock
 * under test is in.
 */
#ifndef STILE_TESTS_THREADS_H
#define STILE_TESTS_THREADS_H

#include <pthread.h>
#include <stdbool.h>
#include <sys/types.h>
#include <time.h>

/* Happens once. Zero is "not yet". Both calls are safe in a signal handler. */
struct latch {
    unsigned set;
};

void latch_set(struct latch *latch);
void latch_await(struct latch *latch);

struct worker {
    pthread_t thread;
    pid_t tid;
    void *(*body)(void *);
    void *arg;
    struct latch started;
};

/* Returns once the thread runs. `worker` must stay in place until it is joined. */
void worker_start(struct worker *worker, void *(*body)(void *), void *arg);
void *worker_join(struct worker *worker);

/* Whether the kernel shows the thread asleep, and a wait until it does. It must not have ended. */
bool worker_is_asleep(const struct worker *worker);
void worker_await_sleep(const struct worker *worker);

/* The time on `clock`, `ms` from now. */
struct timespec time_after_ms(clockid_t clock, long ms);

#endif
