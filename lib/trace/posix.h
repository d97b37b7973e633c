/*
 * The POSIX operations, with their calls recorded. All but the unlocks take the pc and the stack
 * pointer of the program's call. A deadline may be NULL.
 */
#ifndef STILE_TRACE_POSIX_H
#define STILE_TRACE_POSIX_H

#include <pthread.h>
#include <semaphore.h>

#include "posix/futex.h"
#include "trace/call.h"

/* A request to take or wait for an object. */
struct request {
    const struct timespec *at;
    clockid_t clock;
    uint8_t patience; /* an observed_patience */
    bool reading;
    bool own_clock; /* the timedwait form, which names no clock */
};

static inline struct call call_for(struct object object, struct request request, uintptr_t pc,
                                   uintptr_t sp)
{
    struct call call;
    call_init(&call, object, (struct origin){pc, sp}, request.patience, request.reading);
    return call;
}

int stile__traced_mutex_lock(pthread_mutex_t *mutex, struct request request, uintptr_t pc,
                             uintptr_t sp);
int stile__traced_mutex_unlock(pthread_mutex_t *mutex);
int stile__traced_rwlock_lock(pthread_rwlock_t *lock, struct request request, uintptr_t pc,
                              uintptr_t sp);
int stile__traced_rwlock_unlock(pthread_rwlock_t *lock);
int stile__traced_spin_lock(pthread_spinlock_t *lock, struct request request, uintptr_t pc,
                            uintptr_t sp);
int stile__traced_spin_unlock(pthread_spinlock_t *lock);

int stile__traced_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct request request,
                            uintptr_t pc, uintptr_t sp);
int stile__traced_sem_wait(sem_t *sem, struct request request, uintptr_t pc, uintptr_t sp);
int stile__traced_sem_post(sem_t *sem, uintptr_t pc, uintptr_t sp);
int stile__traced_barrier_wait(pthread_barrier_t *barrier, uintptr_t pc, uintptr_t sp);
int stile__traced_once(pthread_once_t *once, void (*routine)(void), uintptr_t pc, uintptr_t sp);
long stile__traced_futex(const struct futex_call *futex, uintptr_t pc, uintptr_t sp);

struct object stile__mutex_object(pthread_mutex_t *mutex);

#endif
