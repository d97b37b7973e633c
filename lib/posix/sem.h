/* sem_t. Unlike the pthread calls, these fail with -1 and errno. */
#ifndef STILE_POSIX_SEM_H
#define STILE_POSIX_SEM_H

#include "posix/layout.h"
#include "posix/next.h"
#include "sync/sem.h"

static inline struct posix_sem *as_sem(sem_t *sem)
{
    return (struct posix_sem *)sem;
}

/* Process-shared or named. */
static inline bool sem_is_forwarded(const struct posix_sem *sem)
{
    return sem->core.reserved;
}

int stile__posix_sem_init(sem_t *sem, int shared, unsigned count);
int stile__posix_sem_destroy(sem_t *sem);
int stile__posix_sem_trywait(sem_t *sem);
int stile__posix_sem_timedwait(sem_t *sem, const struct timespec *at);
int stile__posix_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *at);
int stile__posix_sem_getvalue(sem_t *sem, int *count);

static inline int sem_result(int error)
{
    if (likely(!error))
        return 0;
    errno = error;
    return -1;
}

/* Acts on a cancellation even if it need not wait, as POSIX asks. */
static inline int posix_sem_wait(struct posix_sem *sem, struct deadline deadline)
{
    pthread_testcancel();
    return sem_take_fast(&sem->core)
               ? 0
               : sem_result(stile__sem_wait(&sem->core, &sem->times, deadline, true));
}

static inline int stile__posix_sem_wait(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_wait)(sem);
    return posix_sem_wait(as_sem(sem), NO_DEADLINE);
}

static inline int stile__posix_sem_post(sem_t *sem)
{
    if (unlikely(sem_is_forwarded(as_sem(sem))))
        return NEXT(sem_post)(sem);
    return sem_result(sem_give(&as_sem(sem)->core, &as_sem(sem)->times));
}

#endif
