#include "sync/guard.h"

#include "wait/policy.h"

static NOINLINE void contend(uint32_t *guard, uint32_t epoch)
{
    struct wait wait = wait_begin(WAIT_FOR_LOCK, guard, NO_DEADLINE);
    while (stile__wait_spin(&wait)) {
        if (load(guard, RELAXED) == epoch && cas_from(guard, epoch, epoch | LOCKED, ACQUIRE)) {
            stile__wait_end(&wait);
            return;
        }
    }
    while (exchange(guard, epoch | CONTESTED, ACQUIRE) != epoch)
        stile__futex_wait(guard, epoch | CONTESTED, ANY_CLASS, NO_DEADLINE);
}

bool stile__guard_lock(uint32_t *guard)
{
    uint32_t epoch = guard_epoch();
    uint32_t seen = epoch | UNLOCKED;
    while (!cas(guard, &seen, epoch | LOCKED, ACQUIRE, RELAXED)) {
        if ((seen & ~GUARD_STATE) == epoch) {
            contend(guard, epoch);
            return true;
        }
    }
    return seen == epoch;
}
