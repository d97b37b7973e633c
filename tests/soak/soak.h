/*
 * A soak is a series of rounds. In each, a few workers take the same number of steps through one
 * workload while faults strike their threads. A thread that ends is replaced in its worker.
 */
#ifndef STILE_TESTS_SOAK_H
#define STILE_TESTS_SOAK_H

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <stile.h>

#include "sys/atomic.h"

enum {
    MAX_WORKERS = 8,
    MAX_STEPS = 1 << 14,
};

enum fault {
    FAULT_SIGNALS,
    FAULT_STOPS,
    FAULT_CANCELS,
    FAULT_FORKS,
    FAULT_AFFINITY,
    FAULT_CHURN,
    FAULTS,
};

struct worker {
    _Alignas(128) unsigned number;
    unsigned step; /* how many it has taken */
    uint64_t random;
    pthread_t thread;
    bool running;
    bool in_step;
};

struct workload {
    const char *name;
    bool posix;
    int kind;

    /* If `this_round.inherited`, this keeps whatever objects a child of fork may go on using. */
    void (*begin)(void);
    void (*step)(struct worker *worker);
    void (*end)(void);

    /* The rest are optional. */
    bool cancellable; /* a step may be cancelled, and is then taken again */
    void (*in_handler)(void);
    void (*before_fork)(uint64_t *random);
    void (*after_fork)(bool in_child);
};

/* Each list ends with a nameless entry. */
extern const struct workload lock_workloads[], rwlock_workloads[], wait_workloads[],
    queue_workloads[], rcu_workloads[], task_workloads[];

extern struct round {
    const struct workload *workload;
    uint64_t number;
    uint64_t random;  /* the main thread's */
    unsigned workers; /* even, so that half can give and half take */
    unsigned faults;  /* a bit for each */
    unsigned steps;   /* of each worker; known once they have finished */
    bool inherited;   /* this is a child of fork, in the midst of its parent's round */
} this_round;

extern uint64_t faults_dealt[FAULTS];

void prepare_faults(void);
void play_round(void);

/* Says how to repeat the round, and aborts. */
_Noreturn void fail(const char *file, int line, const char *what);

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

/* SplitMix64 (Steele, Lea and Flood, 2014). */
static inline unsigned draw(uint64_t *random, unsigned bound)
{
    uint64_t bits = *random += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return (unsigned)((bits ^ bits >> 31) % bound);
}

static inline bool gives(const struct worker *worker)
{
    return worker->number % 2 == 0;
}

/* Passes a little time, and now and then the CPU. */
void pause_briefly(uint64_t *random);

/* A deadline on CLOCK_MONOTONIC that a wait may well miss. */
struct timespec soon(uint64_t *random);

/* Whether a timed call succeeded. If not, it must have timed out, and not early. */
bool in_time(int result, const struct timespec *deadline);

/*
 * Makes one of three forms of a call, at random, until one succeeds. `timed` may use `deadline`.
 * Since the untimed form comes up in the end, a time-out cannot stand in for every wake-up.
 */
#define SOMEHOW(random, blocking, attempt, timed)                                                  \
    for (bool done_ = false; !done_;) {                                                            \
        unsigned form_ = draw(random, 8);                                                          \
        if (form_ == 0) {                                                                          \
            done_ = (attempt);                                                                     \
        } else if (form_ == 1) {                                                                   \
            const struct timespec *deadline = (struct timespec[]){soon(random)};                   \
            done_ = in_time(timed, deadline);                                                      \
        } else {                                                                                   \
            (blocking);                                                                            \
            done_ = true;                                                                          \
        }                                                                                          \
    }

/* Whether a POSIX try call succeeded. */
static inline bool was_free(int result)
{
    REQUIRE(result == 0 || result == EBUSY);
    return result == 0;
}

#endif
