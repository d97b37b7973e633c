#include "sys/clock.h"

int64_t stile__now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECONDS + now.tv_nsec;
}

int64_t stile__time_left(struct deadline deadline)
{
    if (!deadline.at)
        return INT64_MAX;
    if (!timespec_is_valid(deadline.at))
        return 0;

    struct timespec now;
    clock_gettime(deadline.clock, &now);
    if (deadline.at->tv_sec < now.tv_sec)
        return 0;
    int64_t seconds = deadline.at->tv_sec - now.tv_sec;
    if (seconds >= INT64_MAX / SECONDS)
        return INT64_MAX;
    int64_t left = seconds * SECONDS + deadline.at->tv_nsec - now.tv_nsec;
    return left > 0 ? left : 0;
}
