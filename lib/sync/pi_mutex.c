/*
 * The word is 0 or the holder's thread id. Waiters go straight to the kernel, which flags the word
 * so that the holder's unlock goes there too. They never spin: an urgent thread that spins lends
 * its priority to nobody.
 *
 * A hand-over in the kernel orders memory as a lock does. The C memory model cannot see that, so
 * each side also makes an access to the word that it can see.
 */
#include <errno.h>
#include <stile/pi_mutex.h>

#include "sys/atomic.h"
#include "sys/futex.h"
#include "sys/futex_pi.h"
#include "sys/identity.h"
#include "sys/observe.h"

/* How often a deadlocked thread asks again: rarely enough to cost nothing. Not tuned. */
#define RETRY_INTERVAL (10 * MILLISECONDS)

static int try_lock(stile_pi_mutex_t *mutex)
{
    return cas_from(&mutex->word, 0, (uint32_t)thread_id(), ACQUIRE) ? 0 : EBUSY;
}

static int lock_until(stile_pi_mutex_t *mutex, const struct timespec *at)
{
    if (likely(try_lock(mutex) == 0))
        return 0;
    if (at && !timespec_is_valid(at))
        return EINVAL;
    int error = stile__futex_lock_pi(&mutex->word, at);
    if (!error)
        (void)load(&mutex->word, ACQUIRE); /* Pairs with the fetch_or in unlock. */
    return error;
}

/* A failure need not last: another thread of the cycle may time out, or memory may come free. */
static int lock(stile_pi_mutex_t *mutex)
{
    while (unlikely(lock_until(mutex, NULL)))
        futex_nap(RETRY_INTERVAL);
    return 0;
}

static int unlock(stile_pi_mutex_t *mutex, uint32_t self)
{
    if (likely(cas_from(&mutex->word, self, 0, RELEASE)))
        return 0;
    fetch_or(&mutex->word, 0, RELEASE);
    stile__futex_unlock_pi(&mutex->word);
    return 0;
}

void stile_pi_mutex_lock(stile_pi_mutex_t *mutex)
{
    OBSERVED(OBSERVE_LOCK, OBSERVE_FOREVER, mutex, &mutex->hints, lock(mutex));
}

bool stile_pi_mutex_try_lock(stile_pi_mutex_t *mutex)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TRY, mutex, &mutex->hints, try_lock(mutex)) == 0;
}

int stile_pi_mutex_lock_until(stile_pi_mutex_t *mutex, const struct timespec *deadline)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TIMED, mutex, &mutex->hints, lock_until(mutex, deadline));
}

int stile_pi_mutex_unlock(stile_pi_mutex_t *mutex)
{
    uint32_t self = (uint32_t)thread_id();
    if (unlikely((load(&mutex->word, RELAXED) & PI_HOLDER_MASK) != self))
        return EPERM;
    return OBSERVED(OBSERVE_UNLOCK, OBSERVE_FOREVER, mutex, &mutex->hints, unlock(mutex, self));
}
