#include "sys/futex.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>

#include "sys/atomic.h"
#include "sys/descriptor.h"
#include "sys/fatal.h"
#include "sys/futex_hash.h"
#include "sys/kernel.h"

/* In the descriptor's cancellation flags. */
enum {
    CANCEL_ASYNCHRONOUS = 1U << 1,
    CANCEL_BEGUN = 1U << 2,
    CANCEL_DELIVERED = 1U << 3,
};

DEFINE_FAST_TLS(bool, stile__has_woken);

/* Returns the kernel's result, or a negated errno value. */
static int futex(uint32_t *word, int op, uint32_t value, const struct timespec *at,
                 const void *unused, uint32_t classes)
{
    return (int)SYSCALL(futex, (long)word, op | FUTEX_PRIVATE_FLAG, value, (long)at, (long)unused,
                        classes);
}

/* Any other result comes from a seccomp filter, which may allow another operation. */
static bool is_result_of_wait(int result, struct deadline deadline)
{
    return result == 0 || result == EAGAIN || result == EINTR ||
           (result == ETIMEDOUT && deadline.at);
}

/* Sleeps in every class, for a length of time. That is measured anew in case the clock was set. */
static COLD int wait_plainly(uint32_t *word, uint32_t expected, struct deadline deadline)
{
    struct timespec left = timespec_from_ns(stile__time_left(deadline));
    int result = -futex(word, FUTEX_WAIT, expected, deadline.at ? &left : NULL, NULL, 0);
    if (!is_result_of_wait(result, deadline))
        stile__fatal("futex wait", result);
    return result == ETIMEDOUT && stile__time_left(deadline) > 0 ? 0 : result;
}

int stile__futex_wait_on(const void *object, uint32_t *word, uint32_t expected, uint32_t classes,
                         struct deadline deadline)
{
    /* The kernel calls a time before 1970 malformed; to POSIX it is merely past. */
    if (deadline.at && deadline.at->tv_sec < 0)
        return ETIMEDOUT;
    if (deadline.at && !timespec_is_valid(deadline.at))
        return EINVAL;
    stile__futex_hash_grow(deadline);
    int clock = deadline.clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0;
    int result = -futex(word, FUTEX_WAIT_BITSET | clock, expected, deadline.at, object, classes);
    return is_result_of_wait(result, deadline) ? result : wait_plainly(word, expected, deadline);
}

int stile__futex_wait_cancellable(uint32_t *word, uint32_t expected, uint32_t classes,
                                  struct deadline deadline)
{
    stile__futex_hash_grow(deadline); /* now, while it cannot be cancelled halfway */

    /* glibc interrupts a system call for cancellation only while the type is asynchronous. */
    uint32_t *flags = descriptor_field(DESCRIPTOR_CANCEL_FLAGS);
    int type;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type); /* NOLINT(cert-pos47-c) */
    int result = stile__futex_wait(word, expected, classes, deadline);
    uint32_t before = load(flags, RELAXED);
    pthread_setcanceltype(type, NULL);

    /*
     * A canceller that saw the asynchronous type may not have sent its signal yet. Wait for it as
     * glibc does, or it could come after the thread has returned, and replace the thread's result.
     */
    uint32_t seen = load(flags, RELAXED);
    bool confirmed = before & ~seen & CANCEL_ASYNCHRONOUS;
    while (confirmed && (seen & (CANCEL_BEGUN | CANCEL_DELIVERED)) == CANCEL_BEGUN) {
        stile__futex_wait(flags, seen, ANY_CLASS, NO_DEADLINE);
        seen = load(flags, RELAXED);
    }
    return result;
}

/*
 * Wakes by the other operation. Without classes it must wake everyone to reach the right ones.
 * EINVAL is no refusal: a freed word may have become a priority-inheritance futex.
 */
static COLD int wake_otherwise(uint32_t *word, int count, uint32_t classes)
{
    int woken = classes == ANY_CLASS
                    ? futex(word, FUTEX_WAKE_BITSET, (uint32_t)count, NULL, NULL, classes)
                    : futex(word, FUTEX_WAKE, EVERYONE, NULL, NULL, 0);
    if (woken < 0 && woken != -EINVAL)
        stile__fatal("futex wake", -woken);
    return woken < 0 ? 0 : woken;
}

int stile__futex_wake(uint32_t *word, int count, uint32_t classes)
{
    int op = classes == ANY_CLASS ? FUTEX_WAKE : FUTEX_WAKE_BITSET;
    int woken = futex(word, op, (uint32_t)count, NULL, NULL, classes);
    if (woken > 0 && TLS_IS_STATIC(stile__has_woken)) /* This may be a signal handler. */
        FAST_TLS(stile__has_woken) = true;
    return woken >= 0 ? woken : wake_otherwise(word, count, classes);
}
