/* What the suites of the native API share. */
#ifndef STILE_TESTS_NATIVE_COMMON_H
#define STILE_TESTS_NATIVE_COMMON_H

#include <errno.h>
#include <stile.h>

#include "support/suite.h"
#include "support/threads.h"
#include "sys/atomic.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* An assertion for hot loops and for workers: unlike Check's, it does no I/O when it holds. */
#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : requirement_failed(__FILE__, __LINE__, #condition))

_Noreturn void requirement_failed(const char *file, int line, const char *condition);

extern const struct timespec long_ago;
extern const struct timespec far_off;
extern const struct timespec malformed;

struct timespec time_after_us(long us);

/*
 * `wait` is a call that cannot succeed. Checks that it treats every sort of deadline as base.h
 * says, and leaves errno alone.
 */
void check_gives_up(int (*wait)(const struct timespec *deadline));

/* Starts a worker, and returns once it is asleep. */
void start_blocked(struct worker *worker, void *(*body)(void *), void *arg);

/* Runs `body` in `count` threads that start together, and gives each its number. */
void run_together(int count, void (*body)(int));

/* Confines the caller, and the threads that it starts from now on, to the CPU that it is on. */
void use_one_cpu(void);

/* A number below `bound`, from a sequence that `*seed` determines. */
unsigned random_below(uint64_t *seed, unsigned bound);

static inline void *as_item(intptr_t number)
{
    return (void *)number;
}

static inline int join_for_int(struct worker *worker)
{
    return (int)(intptr_t)worker_join(worker);
}

#endif
