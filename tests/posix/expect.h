/*
 * Assertions that take no lock, make no system call and leave errno alone while they hold. Check's
 * own do all three on every pass, with the very mutex under test.
 */
#ifndef STILE_TESTS_POSIX_EXPECT_H
#define STILE_TESTS_POSIX_EXPECT_H

#include <errno.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static inline void expect_at(const char *file, int line, const char *text, long got, long wanted)
{
    if (got == wanted)
        return;
    dprintf(STDERR_FILENO, "%s:%d: %s is %ld, not %ld\n", file, line, text, got, wanted);
    _exit(1);
}

#define EXPECT(value, wanted) expect_at(__FILE__, __LINE__, #value, (long)(value), (long)(wanted))
#define OK(call)              expect_at(__FILE__, __LINE__, #call, (long)(call), 0)
#define TRUE(condition)       expect_at(__FILE__, __LINE__, #condition, !!(condition), 1)

/* For the semaphore calls: 0, or the reason that they left in errno. */
#define ERRNO_OF(call) ((call) == -1 ? errno : 0)

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define LOAD(object)         __atomic_load_n(&(object), __ATOMIC_ACQUIRE)
#define STORE(object, value) __atomic_store_n(&(object), value, __ATOMIC_RELEASE)
#define INCREMENT(object)    __atomic_add_fetch(&(object), 1, __ATOMIC_ACQ_REL)
#define AWAIT(condition)                                                                           \
    while (!(condition))                                                                           \
    sched_yield()

static const struct timespec LONG_AGO = {1, 0};
static const struct timespec NEVER = {INT64_MAX, 999999999};

/* A thread's result. */
static inline void *as_result(intptr_t value)
{
    return (void *)value;
}

#endif
