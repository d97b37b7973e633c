/* sem_t. Unlike the pthread calls, these fail with -1 and errno. */
#ifndef STILE_POSIX_SEM_H
#define STILE_POSIX_SEM_H

#include "posix/layout.h"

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
int stile__posix_sem_wait(sem_t *sem);
int stile__posix_sem_trywait(sem_t *sem);
int stile__posix_sem_timedwait(sem_t *sem, const struct timespec *at);
int stile__posix_sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *at);
int stile__posix_sem_post(sem_t *sem);
int stile__posix_sem_getvalue(sem_t *sem, int *count);

#endif
