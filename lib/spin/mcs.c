/*
 * The queue lock of Mellor-Crummey and Scott (1991), with waiters that can sleep and can leave.
 *
 * A thread joins by swapping itself into `tail` and then linking its node to the one before. The
 * holder hands over by writing its successor's `turn`. Nodes live on their owners' stacks, so
 * nobody may touch a node that could be leaving. Hence a waiter with a deadline marks the link to
 * itself MAY_LEAVE, and such a link is followed or rewritten only under `guard`. Threads without
 * deadlines never take the guard among themselves.
 */
#include <errno.h>
#include <stile/mcs.h>

#include "spin/ttas.h"
#include "sys/atomic.h"
#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/observe.h"
#include "wait/policy.h"

typedef stile_mcs_node_t node_t;

/* In `next`, beside the successor's address. */
#define MAY_LEAVE ((uintptr_t)1)

#define GUARD_OPEN 0

enum turn {
    WAITING,
    ASLEEP,
    GRANTED,
};

static node_t *node_at(uintptr_t link)
{
    return (node_t *)(link & ~MAY_LEAVE);
}

/*
 * Returns the link to the successor; or, if there is none, moves the tail back to `new_tail` and
 * returns 0. In between, a successor has swapped but not linked, or is leaving: it will not be long
 * unless it was preempted, and it will not wake us.
 */
static uintptr_t successor_or_retreat(stile_mcs_t *lock, node_t *node, node_t *new_tail)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, &lock->guard, NO_DEADLINE);
    uintptr_t link;
    /* The swap acquires from a successor that left, which must be done with `node`. */
    while (!(link = load(&node->next, ACQUIRE)) && !cas_from(&lock->tail, node, new_tail, ACQ_REL))
        stile__wait_poll(&wait);
    stile__wait_end(&wait);
    return link;
}

/* Unlinks a waiter. Fails if the holder has chosen it: then the lock is on its way. */
static bool leave(stile_mcs_t *lock, node_t *node)
{
    ttas_lock(&lock->guard, GUARD_OPEN, NO_DEADLINE);
    node_t *previous = node->previous;
    if (previous) {
        /* Now `previous` can neither hand over nor retreat until one of our stores lets it. */
        store(&previous->next, 0, RELAXED);
        uintptr_t link = successor_or_retreat(lock, node, previous);
        if (link) {
            node_at(link)->previous = previous;
            store(&previous->next, link, RELEASE);
        }
    }
    ttas_unlock(&lock->guard, GUARD_OPEN);
    return previous != NULL;
}

/* Commits the holder's successor to stay, and returns it; or NULL if it has left. */
static node_t *choose(stile_mcs_t *lock, node_t *node)
{
    ttas_lock(&lock->guard, GUARD_OPEN, NO_DEADLINE);
    node_t *successor = node_at(load(&node->next, ACQUIRE));
    if (successor)
        successor->previous = NULL;
    ttas_unlock(&lock->guard, GUARD_OPEN);
    return successor;
}

static NOINLINE int await_turn(stile_mcs_t *lock, node_t *node, node_t *previous,
                               struct deadline deadline)
{
    node->previous = previous;
    store(&node->turn, WAITING, RELAXED);
    store(&previous->next, (uintptr_t)node | (deadline.at ? MAY_LEAVE : 0), RELEASE);

    struct wait wait = wait_begin(WAIT_FOR_EVENT, lock, deadline);
    int error = 0;
    uint32_t turn;
    while (!error && (turn = load(&node->turn, ACQUIRE)) != GRANTED) {
        if (turn == WAITING &&
            (stile__wait_spin(&wait) || !cas_from(&node->turn, WAITING, ASLEEP, RELAXED)))
            continue;
        error = deadline_error(stile__futex_wait(&node->turn, ASLEEP, ANY_CLASS, deadline));
        if (error && !leave(lock, node)) {
            error = 0;
            deadline = NO_DEADLINE;
        }
    }
    stile__wait_end(&wait);
    return error;
}

/* Swaps of `tail` release `next` to the successor, and acquire from the last holder's retreat. */
static int lock_until(stile_mcs_t *lock, node_t *node, struct deadline deadline)
{
    store(&node->next, 0, RELAXED);
    node_t *previous = exchange(&lock->tail, node, ACQ_REL);
    return likely(!previous) ? 0 : await_turn(lock, node, previous, deadline);
}

static int try_lock(stile_mcs_t *lock, node_t *node)
{
    store(&node->next, 0, RELAXED);
    return !load(&lock->tail, RELAXED) && cas_from(&lock->tail, NULL, node, ACQ_REL) ? 0 : EBUSY;
}

static NOINLINE void hand_over(stile_mcs_t *lock, node_t *node)
{
    node_t *successor = NULL;
    while (!successor) {
        uintptr_t link = successor_or_retreat(lock, node, NULL);
        if (!link)
            return;
        successor = link & MAY_LEAVE ? choose(lock, node) : node_at(link);
    }
    /* This releases the lock: from here on both it and the successor's node may be gone. */
    if (exchange(&successor->turn, GRANTED, RELEASE) == ASLEEP)
        stile__futex_wake(&successor->turn, 1, ANY_CLASS);
}

static int unlock(stile_mcs_t *lock, node_t *node)
{
    if (unlikely(load(&node->next, RELAXED) || !cas_from(&lock->tail, node, NULL, ACQ_REL)))
        hand_over(lock, node);
    return 0;
}

void stile_mcs_lock(stile_mcs_t *lock, stile_mcs_node_t *node)
{
    OBSERVED(OBSERVE_LOCK, OBSERVE_FOREVER, lock, &lock->hints,
             lock_until(lock, node, NO_DEADLINE));
}

bool stile_mcs_try_lock(stile_mcs_t *lock, stile_mcs_node_t *node)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TRY, lock, &lock->hints, try_lock(lock, node)) == 0;
}

int stile_mcs_lock_until(stile_mcs_t *lock, stile_mcs_node_t *node, const struct timespec *deadline)
{
    return OBSERVED(OBSERVE_LOCK, OBSERVE_TIMED, lock, &lock->hints,
                    lock_until(lock, node, monotonic_deadline(deadline)));
}

void stile_mcs_unlock(stile_mcs_t *lock, stile_mcs_node_t *node)
{
    OBSERVED(OBSERVE_UNLOCK, OBSERVE_FOREVER, lock, &lock->hints, unlock(lock, node));
}
