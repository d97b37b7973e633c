/*
 * The barrier counts arrivals for ever, and a round is complete when that count reaches the next
 * multiple of `parties`. So the last arrival is itself the release, nothing is reset between
 * rounds, and more threads than `parties` may use one barrier.
 *
 * Arrivals are read-modify-writes of one word, so each is ordered after all earlier ones, and a
 * waiter that sees the round complete sees what every party did before it came.
 *
 * Threads go on using the barrier after the round is complete, to notice that and to wake others.
 * Each counts its exit as its last touch, and a drain waits for them.
 */
#include "sync/barrier.h"

#include "sys/errors.h"
#include "wait/eventcount.h"
#include "wait/policy.h"
#include "wait/refcount.h"

int stile__barrier_init(stile_barrier_t *barrier, unsigned parties)
{
    if (parties == 0 || parties > STILE_BARRIER_MAX)
        return EINVAL;
    *barrier = (stile_barrier_t){.parties = parties};
    return 0;
}

/* Returns 0 once arrivals reach `goal`, or the deadline's error. */
static int await_round(stile_barrier_t *barrier, uint64_t goal, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, barrier, deadline);
    while (load(&barrier->arrivals, ACQUIRE) < goal) {
        if (stile__wait_spin(&wait))
            continue;
        uint32_t key = eventcount_prepare(&barrier->eventcount);
        if (load(&barrier->arrivals, SEQ_CST) >= goal)
            break;
        int result = eventcount_sleep(&barrier->eventcount, key, deadline);
        if (deadline_error(result))
            return result;
    }
    stile__wait_end(&wait);
    return 0;
}

/* Takes an arrival back, unless the round is complete. Those who stay keep the same goal. */
static bool withdraw(stile_barrier_t *barrier, uint64_t goal)
{
    uint64_t seen = load(&barrier->arrivals, ACQUIRE);
    while (seen < goal)
        if (cas(&barrier->arrivals, &seen, seen - 1, ACQ_REL, ACQUIRE))
            return true;
    return false;
}

int stile__barrier_wait(stile_barrier_t *barrier, bool *last, struct deadline deadline)
{
    uint64_t before = fetch_add(&barrier->arrivals, 1, SEQ_CST);
    uint64_t goal = before - before % barrier->parties + barrier->parties;

    *last = before + 1 == goal;
    if (*last) {
        eventcount_notify(&barrier->eventcount);
    } else {
        int error = await_round(barrier, goal, deadline);
        if (error && withdraw(barrier, goal))
            return error;
    }
    refcount_add(&barrier->exits, REFCOUNT_ONE);
    return 0;
}

bool stile__barrier_try_wait(stile_barrier_t *barrier)
{
    uint64_t seen = load(&barrier->arrivals, RELAXED);
    do {
        if ((seen + 1) % barrier->parties != 0)
            return false;
    } while (!cas(&barrier->arrivals, &seen, seen + 1, SEQ_CST, RELAXED));

    eventcount_notify(&barrier->eventcount);
    refcount_add(&barrier->exits, REFCOUNT_ONE);
    return true;
}

void stile__barrier_drain(stile_barrier_t *barrier)
{
    /* Only complete rounds: an arrival beyond them may yet be withdrawn. */
    uint64_t arrivals = load(&barrier->arrivals, ACQUIRE);
    if (barrier->parties)
        refcount_await(&barrier->exits, (uint32_t)(arrivals - arrivals % barrier->parties));
}
