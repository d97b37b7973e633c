/*
 * The private futex. These calls leave errno alone, and are safe in a signal handler. If the kernel
 * refuses an operation they use another, and abort if it refuses that too.
 */
#ifndef STILE_SYS_FUTEX_H
#define STILE_SYS_FUTEX_H

#include <limits.h>

#include "sys/clock.h"
#include "sys/tls.h"

/* A sleeper is in a set of classes, a bit each, and a wake reaches the classes that it names. */
#define ANY_CLASS UINT32_MAX

#define EVERYONE INT_MAX

/*
 * Sleeps if `*word` is `expected`. Returns 0 if woken, which may be spurious; else EAGAIN if the
 * word differed, EINTR, ETIMEDOUT, or EINVAL for a malformed deadline. Only 0 uses up a wake.
 *
 * `object` is what the thread waits on, where `word` lies elsewhere. It goes in an argument that
 * the kernel ignores, so that stile why can read it.
 */
int stile__futex_wait_on(const void *object, uint32_t *word, uint32_t expected, uint32_t classes,
                         struct deadline deadline);

static inline int stile__futex_wait(uint32_t *word, uint32_t expected, uint32_t classes,
                                    struct deadline deadline)
{
    return stile__futex_wait_on(NULL, word, expected, classes, deadline);
}

/* The same as a cancellation point. A cancelled thread may have used up a wake. */
int stile__futex_wait_cancellable(uint32_t *word, uint32_t expected, uint32_t classes,
                                  struct deadline deadline);

/*
 * Wakes up to `count` sleepers, oldest first within a priority, and returns how many. The kernel
 * does not read a private futex to wake it, so `word` may have been freed.
 */
int stile__futex_wake(uint32_t *word, int count, uint32_t classes);

/* Set when this thread wakes a sleeper. It is for the waiting policy, which clears it. */
DECLARE_FAST_TLS(bool, stile__has_woken);

/* Sleeps for `ns`, or until a signal handler has run. */
static inline void futex_nap(int64_t ns)
{
    uint32_t never_woken = 0;
    struct timespec end;
    stile__futex_wait(&never_woken, 0, ANY_CLASS, deadline_after(ns, &end));
}

/* The futex that is the low half of a 64-bit word. */
static inline uint32_t *low_half(uint64_t *word)
{
    _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the low half comes first");
    return (uint32_t *)word;
}

#endif
