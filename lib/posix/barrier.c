#include "posix/barrier.h"

#include "posix/next.h"
#include "sync/barrier.h"

int stile__posix_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attr,
                              unsigned parties)
{
    int shared = PTHREAD_PROCESS_PRIVATE;
    if (attr)
        pthread_barrierattr_getpshared(attr, &shared);
    if (shared != PTHREAD_PROCESS_PRIVATE)
        return NEXT(pthread_barrier_init)(barrier, attr, parties);

    int error = stile__barrier_init(&as_barrier(barrier)->core, parties);
    if (!error)
        as_barrier(barrier)->tag = 0;
    return error;
}

int stile__posix_barrier_destroy(pthread_barrier_t *barrier)
{
    if (barrier_is_forwarded(as_barrier(barrier)))
        return NEXT(pthread_barrier_destroy)(barrier);
    stile__barrier_drain(&as_barrier(barrier)->core);
    return 0;
}

int stile__posix_barrier_wait(pthread_barrier_t *barrier)
{
    if (barrier_is_forwarded(as_barrier(barrier)))
        return NEXT(pthread_barrier_wait)(barrier);
    bool last;
    stile__barrier_wait(&as_barrier(barrier)->core, &last, NO_DEADLINE);
    return last ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}
