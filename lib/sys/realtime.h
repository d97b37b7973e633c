/* A monotonic deadline, for interfaces that know only CLOCK_REALTIME. */
#ifndef STILE_SYS_REALTIME_H
#define STILE_SYS_REALTIME_H

#include "sys/clock.h"

/*
 * Sets `real` to the end of the next step towards `at`, or returns false if `at` has come. The
 * caller waits in steps because someone may set the clock, and so that the sum cannot overflow.
 */
static inline bool realtime_step(const struct timespec *at, struct timespec *real)
{
    int64_t left = stile__time_left(monotonic_deadline(at));
    clock_gettime(CLOCK_REALTIME, real);
    *real = timespec_from_ns(real->tv_sec * SECONDS + real->tv_nsec + min_of(left, SECONDS));
    return left > 0;
}

#endif
