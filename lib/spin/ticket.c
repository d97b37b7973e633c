/*
 * A ticket lock whose waiters can sleep and can give up. All of it is one word:
 *
 *     bits  0-22  QUEUED     tickets drawn and not yet passed, the holder's included, so 0 is
 *                            unlocked. Linux has at most 2^22 threads, so this cannot overflow.
 *     bit     23  SLEEPERS   a waiter may be asleep. Wrong only by staying set.
 *     bits 24-39  ABANDONED  a bit for each ticket, modulo WINDOW, whose owner timed out.
 *     bits 41-63  SERVING    the ticket that holds the lock. It wraps off the top of the word.
 *
 * The next ticket to draw is SERVING + QUEUED. Sleepers wait on the upper half of the word, in the
 * futex class of their ticket, so that an unlock wakes the next thread and not the herd.
 */
#include <errno.h>
#include <stile/ticket.h>

#include "sys/atomic.h"
#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/observe.h"
#include "wait/policy.h"

#define TICKET_MASK     ((UINT32_C(1) << 23) - 1)
#define QUEUED_ONE      UINT64_C(1)
#define SLEEPERS        (UINT64_C(1) << 23)
#define ABANDONED_SHIFT 24
#define ABANDONED       (((UINT64_C(1) << WINDOW) - 1) << ABANDONED_SHIFT)
#define SERVING_SHIFT   41
#define PASS            ((UINT64_C(1) << SERVING_SHIFT) - QUEUED_ONE)

/* A ticket that may be abandoned is drawn within this many of SERVING, so no two share a bit. */
#define WINDOW 16

/*
 * Looks that the next in line takes before it turns to the policy, which begins by reading the
 * clock. They save a third of the time in bench/run ticket-2.
 */
#define FIRST_LOOKS 16

static uint32_t queued(uint64_t state)
{
    return (uint32_t)state & TICKET_MASK;
}

static uint32_t serving(uint64_t state)
{
    return (uint32_t)(state >> SERVING_SHIFT);
}

static uint32_t next_ticket(uint64_t state)
{
    return (serving(state) + queued(state)) & TICKET_MASK;
}

static uint64_t abandoned_bit(uint32_t ticket)
{
    return UINT64_C(1) << (ABANDONED_SHIFT + ticket % WINDOW);
}

static uint32_t class_of(uint32_t ticket)
{
    return UINT32_C(1) << ticket % 32;
}

static uint32_t *futex_of(stile_ticket_t *lock)
{
    return low_half(&lock->state) + 1;
}

/* Sleeps while SERVING is as in `state`. Returns 0, or why the wait is over. */
static int sleep_on(stile_ticket_t *lock, uint64_t state, uint32_t classes,
                    struct deadline deadline)
{
    if (!(state & SLEEPERS) && !cas_from(&lock->state, state, state | SLEEPERS, RELAXED))
        return 0;
    return deadline_error(
        stile__futex_wait(futex_of(lock), (uint32_t)(state >> 32), classes, deadline));
}

/* Fails if the ticket was called first: then the lock is the caller's after all. */
static bool abandon(stile_ticket_t *lock, uint32_t ticket)
{
    uint64_t state = load(&lock->state, RELAXED);
    while (serving(state) != ticket)
        if (cas(&lock->state, &state, state | abandoned_bit(ticket), RELAXED, RELAXED))
            return true;
    return false;
}

/* `drawn` is the state that the caller's ticket was drawn from. */
static NOINLINE int await_turn(stile_ticket_t *lock, uint64_t drawn, struct deadline deadline)
{
    uint32_t ticket = next_ticket(drawn);
    struct wait wait = wait_begin(WAIT_FOR_EVENT, lock, deadline);
    uint64_t state;
    while (serving(state = load(&lock->state, ACQUIRE)) != ticket) {
        if (stile__wait_spin(&wait))
            continue;
        int error = sleep_on(lock, state, class_of(ticket), deadline);
        if (error && abandon(lock, ticket)) {
            stile__wait_end(&wait);
            return error;
        }
    }
    /* Alone in the queue. Anyone asleep outside it was woken by the unlocks that emptied it. */
    if ((state & SLEEPERS) && queued(state) == 1)
        cas_from(&lock->state, state, state & ~SLEEPERS, RELAXED);
    stile__wait_end(&wait);
    return 0;
}

/* Every acquire here pairs with the release in unlock. */
static inline int finish_lock(stile_ticket_t *lock, uint64_t drawn, struct deadline deadline)
{
    if (unlikely(drawn & SLEEPERS) || queued(drawn) > 1)
        return await_turn(lock, drawn, deadline);
    if (likely(queued(drawn) == 0))
        return 0;
    for (int look = 0; look < FIRST_LOOKS; look++) {
        cpu_relax();
        if (serving(load(&lock->state, ACQUIRE)) == next_ticket(drawn))
            return 0;
    }
    return await_turn(lock, drawn, deadline);
}

static inline int lock_forever(stile_ticket_t *lock)
{
    return finish_lock(lock, fetch_add(&lock->state, QUEUED_ONE, ACQUIRE), NO_DEADLINE);
}

/* Draws a ticket if fewer than `limit` are out. Leaves the state that it saw in `*state`. */
static bool draw_below(stile_ticket_t *lock, uint32_t limit, uint64_t *state)
{
    *state = load(&lock->state, RELAXED);
    while (queued(*state) < limit)
        if (cas(&lock->state, state, *state + QUEUED_ONE, ACQUIRE, RELAXED))
            return true;
    return false;
}

static int try_lock(stile_ticket_t *lock)
{
    uint64_t state;
    return draw_below(lock, 1, &state) ? finish_lock(lock, state, NO_DEADLINE) : EBUSY;
}

static int lock_until(stile_ticket_t *lock, struct deadline deadline)
{
    uint64_t state;
    while (!draw_below(lock, WINDOW, &state)) {
        int error = sleep_on(lock, state, ANY_CLASS, deadline);
        if (error)
            return error;
    }
    return finish_lock(lock, state, deadline);
}

/* `state` is as the caller's pass left it. */
static NOINLINE void call_next(stile_ticket_t *lock, uint64_t state)
{
    /* An abandoned ticket releases nothing: the lock is still ours, and so still there. */
    while (state & abandoned_bit(serving(state))) {
        uint64_t skip = PASS - abandoned_bit(serving(state));
        state = fetch_add(&lock->state, skip, RELEASE) + skip;
    }
    if (state & SLEEPERS)
        stile__futex_wake(futex_of(lock), EVERYONE, class_of(serving(state)));
}

static int unlock(stile_ticket_t *lock)
{
    uint64_t before = fetch_add(&lock->state, PASS, RELEASE);
    if (unlikely(before & (SLEEPERS | ABANDONED)))
        call_next(lock, before + PASS);
    return 0;
}

void stile_ticket_lock(stile_ticket_t *lock)
{
    OBSERVED(OBSERVE_LOCK, OBSERVE_FOREVER, lock, &lock->hints, lock_forever(lock));
}

bool stile_ticket_try_lock(stile_ticket_t *lock)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TRY, lock, &lock->hints, try_lock(lock)) == 0;
}

int stile_ticket_lock_until(stile_ticket_t *lock, const struct timespec *deadline)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TIMED, lock, &lock->hints,
                    lock_until(lock, monotonic_deadline(deadline)));
}

void stile_ticket_unlock(stile_ticket_t *lock)
{
    OBSERVED(OBSERVE_UNLOCK, OBSERVE_FOREVER, lock, &lock->hints, unlock(lock));
}
