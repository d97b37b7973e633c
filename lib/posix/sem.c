#include "posix/sem.h"

_Static_assert(STILE_SEM_MAX == SEM_VALUE_MAX, "both faces overflow at the same count");

int stile__posix_sem_init(sem_t *sem, int shared, unsigned count)
{
    if (shared)
        return NEXT(sem_init)(sem, shared, count);
    if (count > STILE_SEM_MAX)
        return sem_result(EINVAL);
    *as_sem(sem) = (struct posix_sem){.core = STILE_SEM_INIT(count)};
    return 0;
}

int stile__posix_sem_destroy(sem_t *sem)
{
    return sem_is_forwarded(as_sem(sem)) ? NEXT(sem_destroy)(sem) : 0;
}

int stile__posix_sem_timedwait(sem_t *sem, const struct timespec *at)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_timedwait)(sem, at);
    if (!timespec_is_valid(at))
        return sem_result(EINVAL);
    return posix_sem_wait(as_sem(sem), (struct deadline){at, CLOCK_REALTIME});
}

int stile__posix_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *at)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_clockwait)(sem, clock, at);
    if (!clock_is_supported(clock) || !timespec_is_valid(at))
        return sem_result(EINVAL);
    /* In glibc this one is a cancellation point only if it has to wait. */
    if (sem_take_fast(&as_sem(sem)->core))
        return 0;
    return posix_sem_wait(as_sem(sem), (struct deadline){at, clock});
}

int stile__posix_sem_trywait(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_trywait)(sem);
    return sem_result(sem_take(&as_sem(sem)->core, 0) ? 0 : EAGAIN);
}

int stile__posix_sem_getvalue(sem_t *sem, int *count)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_getvalue)(sem, count);
    *count = (int)sem_count(&as_sem(sem)->core);
    return 0;
}
