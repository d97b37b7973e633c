#include "sys/futex_pi.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sys/errors.h"
#include "sys/realtime.h"

#ifndef FUTEX_LOCK_PI2
#define FUTEX_LOCK_PI2 13
#endif

_Static_assert(PI_HOLDER_MASK == FUTEX_TID_MASK, "the kernel's layout");

static int futex_pi(uint32_t *word, int op, const struct timespec *at)
{
    KEEP_ERRNO;
    int error;
    do /* EAGAIN means that the holder is in the middle of exiting. */
        error = syscall(SYS_futex, word, op | FUTEX_PRIVATE_FLAG, 0, at) < 0 ? errno : 0;
    while (error == EAGAIN || error == EINTR);
    return error;
}

/* Before Linux 5.14 the kernel times this wait on CLOCK_REALTIME only. */
static int lock_by_realtime(uint32_t *word, const struct timespec *at)
{
    int error = ETIMEDOUT;
    struct timespec real;
    while (error == ETIMEDOUT && realtime_step(at, &real))
        error = futex_pi(word, FUTEX_LOCK_PI, &real);
    return error;
}

int stile__futex_lock_pi(uint32_t *word, const struct timespec *at)
{
    if (!at)
        return futex_pi(word, FUTEX_LOCK_PI, NULL);
    if (at->tv_sec < 0)
        return ETIMEDOUT;
    int error = futex_pi(word, FUTEX_LOCK_PI2, at);
    return error == ENOSYS ? lock_by_realtime(word, at) : error;
}

int stile__futex_unlock_pi(uint32_t *word)
{
    return futex_pi(word, FUTEX_UNLOCK_PI, NULL);
}
