/*
 * The counting semaphore, for both faces. The state's low half is the count, and the futex. Its
 * high half is the number of threads that may be asleep, and SEM_SPINNER. One swap therefore both
 * posts and learns whether to wake, and a post need not look again at a semaphore that may by then
 * be freed. The spinner's times are passed apart, because the faces keep them in different places.
 */
#ifndef STILE_SYNC_SEM_H
#define STILE_SYNC_SEM_H

#include <errno.h>
#include <stile/sem.h>

#include "sys/tls.h"
#include "wait/spinner.h"

#define ONE_SLEEPER (UINT64_C(1) << 32)

/*
 * A waiter is spinning, and will look at the count again, so the next post need wake nobody. It is
 * set only on a count of 0, and cleared by every post, take and sleep. glibc sees more sleepers.
 */
#define SEM_SPINNER (UINT64_C(1) << 62)

/* The semaphore that this thread posted last. If it waits for that one, it uses it as a lock. */
DECLARE_FAST_TLS(const stile_sem_t *, stile__last_posted);

static inline uint32_t sem_count(const stile_sem_t *sem)
{
    return (uint32_t)load(&sem->state, RELAXED);
}

/* Takes one if more than `reserved` are there. The acquire pairs with sem_give. */
static inline bool sem_take(stile_sem_t *sem, uint32_t reserved)
{
    uint64_t seen = load(&sem->state, RELAXED);
    while (likely((uint32_t)seen > reserved))
        if (likely(cas(&sem->state, &seen, (seen - 1) & ~SEM_SPINNER, ACQUIRE, RELAXED)))
            return true;
    return false;
}

static inline bool sem_take_fast(stile_sem_t *sem)
{
    return sem_take(sem, handoff_is_pending(&sem->hints));
}

/* Does the whole of a post, but is slower than sem_give where nobody waits. */
int stile__sem_give(stile_sem_t *sem, struct spinner_times *times);

/* Returns 0 or EOVERFLOW. */
static inline int sem_give(stile_sem_t *sem, struct spinner_times *times)
{
    if (TLS_IS_STATIC(stile__last_posted)) /* A signal handler may post. */
        store(&FAST_TLS(stile__last_posted), sem, RELAXED);
    uint64_t seen = load(&sem->state, RELAXED);
    if (likely(seen < STILE_SEM_MAX) && likely(cas_from(&sem->state, seen, seen + 1, RELEASE)))
        return 0;
    return stile__sem_give(sem, times);
}

/* Returns 0 or the deadline's error. If `interruptible`, also EINTR, and it may be cancelled. */
int stile__sem_wait(stile_sem_t *sem, struct spinner_times *times, struct deadline deadline,
                    bool interruptible);

#endif
