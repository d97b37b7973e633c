#include "sys/futex_pi.h"

#include <errno.h>
#include <linux/futex.h>

#include "sys/fatal.h"
#include "sys/kernel.h"
#include "sys/realtime.h"

#ifndef FUTEX_LOCK_PI2
#define FUTEX_LOCK_PI2 13
#endif

_Static_assert(PI_HOLDER_MASK == FUTEX_TID_MASK, "the kernel's layout");

static int futex_pi(uint32_t *word, int op, const struct timespec *at)
{
    int error;
    do /* EAGAIN means that the holder is in the middle of exiting. */
        error = (int)-SYSCALL(futex, (long)word, op | FUTEX_PRIVATE_FLAG, 0, (long)at);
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

static bool is_result_of_lock(int error, const struct timespec *at)
{
    return error == 0 || error == EDEADLK || error == ESRCH || error == ENOMEM ||
           (error == ETIMEDOUT && at);
}

int stile__futex_lock_pi(uint32_t *word, const struct timespec *at)
{
    if (at && at->tv_sec < 0)
        return ETIMEDOUT;
    int error = futex_pi(word, at ? FUTEX_LOCK_PI2 : FUTEX_LOCK_PI, at);
    if (at && !is_result_of_lock(error, at))
        error = lock_by_realtime(word, at);
    if (!is_result_of_lock(error, at))
        stile__fatal("priority-inheritance futex lock", error);
    return error;
}

void stile__futex_unlock_pi(uint32_t *word)
{
    int error = futex_pi(word, FUTEX_UNLOCK_PI, NULL);
    if (error)
        stile__fatal("priority-inheritance futex unlock", error);
}
