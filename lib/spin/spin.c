#include <stile/spin.h>

#include "spin/ttas.h"
#include "sys/observe.h"

#define OPEN 0

void stile_spin_lock(stile_spin_t *lock)
{
    OBSERVED(OBSERVE_LOCK, OBSERVE_FOREVER, lock, &lock->hints,
             ttas_lock(&lock->word, OPEN, NO_DEADLINE));
}

bool stile_spin_try_lock(stile_spin_t *lock)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TRY, lock, &lock->hints,
                    ttas_try_lock(&lock->word, OPEN) ? 0 : EBUSY) == 0;
}

int stile_spin_lock_until(stile_spin_t *lock, const struct timespec *deadline)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TIMED, lock, &lock->hints,
                    ttas_lock(&lock->word, OPEN, monotonic_deadline(deadline)));
}

void stile_spin_unlock(stile_spin_t *lock)
{
    OBSERVED(OBSERVE_UNLOCK, OBSERVE_FOREVER, lock, &lock->hints,
             (ttas_unlock(&lock->word, OPEN), 0));
}
