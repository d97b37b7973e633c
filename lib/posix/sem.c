#include "posix/sem.h"

#include <string.h>

#include "posix/next.h"
#include "sync/sem.h"

_Static_assert(STILE_SEM_MAX == SEM_VALUE_MAX, "both faces overflow at the same count");

static int finish(int error)
{
    if (likely(!error))
        return 0;
    errno = error;
    return -1;
}

int stile__posix_sem_init(sem_t *sem, int shared, unsigned count)
{
    if (shared)
        return NEXT(sem_init)(sem, shared, count);
    if (count > STILE_SEM_MAX)
        return finish(EINVAL);
    *as_sem(sem) = (struct posix_sem){.core = STILE_SEM_INIT(count)};
    return 0;
}

int stile__posix_sem_destroy(sem_t *sem)
{
    return sem_is_forwarded(as_sem(sem)) ? NEXT(sem_destroy)(sem) : 0;
}

/* Acts on a cancellation even if it need not wait, as POSIX asks. */
static inline int wait_until(struct posix_sem *sem, struct deadline deadline)
{
    pthread_testcancel();
    return sem_take_fast(&sem->core) ? 0 : finish(stile__sem_wait(&sem->core, deadline, true));
}

int stile__posix_sem_wait(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_wait)(sem);
    return wait_until(as_sem(sem), NO_DEADLINE);
}

int stile__posix_sem_timedwait(sem_t *sem, const struct timespec *at)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_timedwait)(sem, at);
    if (!timespec_is_valid(at))
        return finish(EINVAL);
    return wait_until(as_sem(sem), (struct deadline){at, CLOCK_REALTIME});
}

int stile__posix_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *at)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_clockwait)(sem, clock, at);
    if (!clock_is_supported(clock) || !timespec_is_valid(at))
        return finish(EINVAL);
    /* In glibc this one is a cancellation point only if it has to wait. */
    if (sem_take_fast(&as_sem(sem)->core))
        return 0;
    return wait_until(as_sem(sem), (struct deadline){at, clock});
}

int stile__posix_sem_trywait(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_trywait)(sem);
    return finish(sem_take(&as_sem(sem)->core, 0) ? 0 : EAGAIN);
}

int stile__posix_sem_post(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_post)(sem);
    return finish(sem_give(&as_sem(sem)->core));
}

int stile__posix_sem_getvalue(sem_t *sem, int *count)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_getvalue)(sem, count);
    *count = (int)sem_count(&as_sem(sem)->core);
    return 0;
}
