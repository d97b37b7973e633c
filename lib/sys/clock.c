#include "sys/clock.h"

#include <dlfcn.h>
#include <errno.h>

#include "sys/atomic.h"
#include "sys/fatal.h"

typedef int clock_reader(clockid_t clock, struct timespec *now);

static clock_reader *reader = clock_gettime;

/*
 * A mock clock, such as libfaketime's, may take the very lock that is being waited for, and its
 * times mean nothing to the kernel. libc's inner name, with its version, passes over such a mock.
 */
__attribute__((constructor(101))) static void find_real_clock(void)
{
    clock_reader *real = (clock_reader *)dlvsym(RTLD_DEFAULT, "__clock_gettime", "GLIBC_PRIVATE");
    if (real)
        store(&reader, real, RELAXED);
}

static struct timespec read_clock(clockid_t clock)
{
    struct timespec now;
    if (load(&reader, RELAXED)(clock, &now) != 0)
        stile__fatal("clock_gettime", errno);
    return now;
}

int64_t stile__now(void)
{
    struct timespec now = read_clock(CLOCK_MONOTONIC);
    return now.tv_sec * SECONDS + now.tv_nsec;
}

int64_t stile__time_left(struct deadline deadline)
{
    if (!deadline.at)
        return INT64_MAX;
    if (!timespec_is_valid(deadline.at))
        return 0;

    struct timespec now = read_clock(deadline.clock);
    if (deadline.at->tv_sec < now.tv_sec)
        return 0;
    int64_t seconds = deadline.at->tv_sec - now.tv_sec;
    if (seconds >= INT64_MAX / SECONDS)
        return INT64_MAX;
    int64_t left = seconds * SECONDS + deadline.at->tv_nsec - now.tv_nsec;
    return left > 0 ? left : 0;
}
