#include "sys/futex.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sys/atomic.h"
#include "sys/descriptor.h"

/* In the descriptor's cancellation flags. */
enum {
    CANCEL_ASYNCHRONOUS = 1U << 1,
    CANCEL_BEGUN = 1U << 2,
    CANCEL_DELIVERED = 1U << 3,
};

/* Returns the kernel's result, or a negated errno value. */
static int futex(uint32_t *word, int op, uint32_t value, const struct timespec *at,
                 uint32_t classes)
{
    int saved = errno;
    long result = syscall(SYS_futex, word, op | FUTEX_PRIVATE_FLAG, value, at, NULL, classes);
    if (result < 0)
        result = -errno;
    errno = saved;
    return (int)result;
}

int stile__futex_wait(uint32_t *word, uint32_t expected, uint32_t classes, struct deadline deadline)
{
    /* The kernel calls a time before 1970 malformed; to POSIX it is merely past. */
    if (deadline.at && deadline.at->tv_sec < 0)
        return ETIMEDOUT;
    int clock = deadline.clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0;
    return -futex(word, FUTEX_WAIT_BITSET | clock, expected, deadline.at, classes);
}

int stile__futex_wait_cancellable(uint32_t *word, uint32_t expected, uint32_t classes,
                                  struct deadline deadline)
{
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

int stile__futex_wake(uint32_t *word, int count, uint32_t classes)
{
    int op = classes == ANY_CLASS ? FUTEX_WAKE : FUTEX_WAKE_BITSET;
    int woken = futex(word, op, (uint32_t)count, NULL, classes);
    return woken > 0 ? woken : 0;
}
