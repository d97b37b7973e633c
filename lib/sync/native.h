/* What the native face is made of: calls that are shown to any observer. */
#ifndef STILE_SYNC_NATIVE_H
#define STILE_SYNC_NATIVE_H

#include <errno.h>
#include <stile/mutex.h>

#include "sync/mutex.h"
#include "sys/observe.h"

#define ON_LOCK(action, patience, lock, call)                                                      \
    OBSERVED(OBSERVE_##action, OBSERVE_##patience, lock, &(lock)->hints, call)

#define ON_TAKING(action, patience, lock, fast, slow)                                              \
    OBSERVED_IN_STEPS(OBSERVE_##action, OBSERVE_##patience, lock, &(lock)->hints, fast, slow)

#define ON_EVENT(action, patience, object, call)                                                   \
    OBSERVED(OBSERVE_##action, OBSERVE_##patience, object, NULL, call)

/* Inlined, so that an observer sees the address that the program called from. */
#define PART static inline __attribute__((always_inline))

static inline int busy_unless(bool succeeded)
{
    return succeeded ? 0 : EBUSY;
}

PART void lock_mutex(stile_mutex_t *mutex)
{
    ON_TAKING(LOCK, FOREVER, mutex, mutex_lock_fast(&mutex->word, &mutex->hints),
              stile__mutex_lock(&mutex->word, &mutex->hints, NO_DEADLINE));
}

PART void unlock_mutex(stile_mutex_t *mutex)
{
    ON_LOCK(UNLOCK, FOREVER, mutex, (mutex_unlock(&mutex->word, &mutex->hints), 0));
}

PART bool try_lock_mutex(stile_mutex_t *mutex)
{
    return ON_LOCK(LOCK, TRY, mutex, busy_unless(mutex_try_lock(&mutex->word))) == 0;
}

PART int lock_mutex_until(stile_mutex_t *mutex, const struct timespec *deadline)
{
    return ON_TAKING(LOCK, TIMED, mutex, mutex_lock_fast(&mutex->word, &mutex->hints),
                     stile__mutex_lock(&mutex->word, &mutex->hints, monotonic_deadline(deadline)));
}

#endif
