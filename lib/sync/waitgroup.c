/*
 * One word, whose low half is a futex:
 *
 *     bit 0         AWAITED: a thread may be asleep
 *     bits 1-31     the round: how often the count has come down to 0
 *     bits 32-63    the count
 *
 * A waiter waits for the round to change, so it cannot miss a 0 that a later add has covered.
 *
 * One swap takes the count to 0, ends the round and clears AWAITED. A waiter's own swap, which sets
 * that bit, comes either before, and it is woken, or after, and fails. So no wake-up is lost. That
 * swap is also the last touch: the wake that follows uses only the address.
 */
#include <stile/waitgroup.h>

#include "sync/native.h"
#include "sys/errors.h"
#include "wait/policy.h"

#define AWAITED UINT64_C(1)
#define ROUNDS  UINT64_C(0xfffffffe)
#define ONE     (UINT64_C(1) << 32)

int stile_waitgroup_add(stile_waitgroup_t *group, size_t count)
{
    uint64_t seen = load(&group->state, RELAXED);
    do {
        if (count > STILE_WAITGROUP_MAX - seen / ONE)
            return EOVERFLOW;
    } while (!cas(&group->state, &seen, seen + count * ONE, RELAXED, RELAXED));
    return 0;
}

int stile_waitgroup_done(stile_waitgroup_t *group)
{
    observe_release(group);
    uint64_t seen = load(&group->state, RELAXED);
    uint64_t next;
    do {
        if (seen < ONE)
            return EINVAL;
        next = seen / ONE > 1 ? seen - ONE : ((seen | AWAITED) + 1) & ROUNDS;
        if (next < ONE)
            OBSERVE_WAKE(OBSERVE_BROADCAST, group, NULL);
        /* Every change is a swap, so a waiter's acquire pairs with all of these releases. */
    } while (!cas(&group->state, &seen, next, RELEASE, RELAXED));
    if (next < ONE && (seen & AWAITED))
        stile__futex_wake(low_half(&group->state), EVERYONE, ANY_CLASS);
    return 0;
}

static int await_next_round(stile_waitgroup_t *group, uint64_t round, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, group, deadline);
    int error = 0;
    for (uint64_t seen; ((seen = load(&group->state, ACQUIRE)) & ROUNDS) == round;) {
        if (error)
            return error;
        if (!stile__wait_spin(&wait) && cas_from(&group->state, seen, seen | AWAITED, RELAXED))
            error = deadline_error(stile__futex_wait(
                low_half(&group->state), (uint32_t)(round | AWAITED), ANY_CLASS, deadline));
    }
    stile__wait_end(&wait);
    return 0;
}

/* To an observer, a wait group is a condition variable that any thread may broadcast. */
PART bool is_zero(stile_waitgroup_t *group, uint64_t *seen)
{
    if (ON_EVENT(COND_WAIT, TRY, group, busy_unless((*seen = load(&group->state, ACQUIRE)) < ONE)))
        return false;
    observe_acquire(group);
    return true;
}

PART int wait_for_zero(stile_waitgroup_t *group, struct deadline deadline)
{
    uint64_t seen;
    if (is_zero(group, &seen))
        return 0;
    int error = OBSERVED(OBSERVE_COND_WAIT, OBSERVED_PATIENCE(deadline), group, NULL,
                         await_next_round(group, seen & ROUNDS, deadline));
    if (!error)
        observe_acquire(group);
    return error;
}

void stile_waitgroup_wait(stile_waitgroup_t *group)
{
    wait_for_zero(group, NO_DEADLINE);
}

bool stile_waitgroup_try_wait(stile_waitgroup_t *group)
{
    return is_zero(group, &(uint64_t){0});
}

int stile_waitgroup_wait_until(stile_waitgroup_t *group, const struct timespec *deadline)
{
    return wait_for_zero(group, monotonic_deadline(deadline));
}
