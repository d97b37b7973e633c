/* pthread_barrier_t. */
#ifndef STILE_POSIX_BARRIER_H
#define STILE_POSIX_BARRIER_H

#include "posix/layout.h"

static inline struct posix_barrier *as_barrier(pthread_barrier_t *barrier)
{
    return (struct posix_barrier *)barrier;
}

/* Process-shared. */
static inline bool barrier_is_forwarded(const struct posix_barrier *barrier)
{
    return barrier->core.reserved;
}

int stile__posix_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attr,
                              unsigned parties);
int stile__posix_barrier_destroy(pthread_barrier_t *barrier);
int stile__posix_barrier_wait(pthread_barrier_t *barrier);

#endif
