/*
 * The native condition variable is a queue of waiters, each a node on its thread's stack, in order
 * of priority and then of age. A signal takes the first off the queue and releases it, so it goes
 * to a thread that was waiting when it was sent, and no later waiter can steal it.
 *
 * It needs no destructor, because a released thread may at once pop its node or free the cond:
 *
 * - A waker unlocks the guard before it releases anyone, and reads a node only before that.
 * - A waiter watches its node and not the cond. Before it goes back to the cond to give up, it says
 *   so with LEAVING. A waker waits that out, which keeps the cond alive.
 */
#include "sync/cond.h"

#include "sys/errors.h"
#include "wait/policy.h"

/* A node's state. */
enum {
    ASLEEP = 1U << 0,        /* by the waiter: the release must wake it */
    LEAVING = 1U << 1,       /* by the waiter, and alone: it is busy with the cond */
    CLAIMED = 1U << 2,       /* by a waker: it is off the queue, and too late to leave */
    RELEASED = 1U << 3,      /* by a waker: the same, and the node is the waiter's again */
    ASLEEP_SHARED = 1U << 4, /* by the waiter: like ASLEEP, but on a shared futex */
    BROADCAST = 1U << 5,     /* by a waker, with RELEASED: others were released too */
};

/*
 * A thread sleeps on its own node, where a signal wakes it alone. But a broadcast would then make a
 * system call for each, and be preempted between them with the mutex held. So a thread whose last
 * wake-up was a broadcast sleeps instead on a futex that conds share, which is never freed,
 * and whose value only ever has to change. Classes keep most other sleepers there undisturbed.
 */
enum {
    SHARED_FUTEX_BITS = 6
};

static struct {
    _Alignas(CACHE_LINE) uint32_t futex;
} shared_futexes[1 << SHARED_FUTEX_BITS];

static __thread bool expects_broadcast;

static uint32_t *shared_futex_of(const stile_cond_t *cond)
{
    return &shared_futexes[address_hash(cond, SHARED_FUTEX_BITS)].futex;
}

static uint32_t class_of(const cond_waiter_t *waiter)
{
    return 1U << address_hash(waiter, 5);
}

static void lock_queue(stile_cond_t *cond)
{
    if (stile__guard_lock(&cond->guard))
        return;
    /* Any waiters were the parent's. Their stacks may belong to other threads by now. */
    store(&cond->first, NULL, RELAXED);
}

static cond_waiter_t *waiter_at(waiter_t *link)
{
    return (cond_waiter_t *)link;
}

static waiter_t *first_link(const stile_cond_t *cond)
{
    return (waiter_t *)load(&cond->first, RELAXED);
}

static void dequeue(stile_cond_t *cond, cond_waiter_t *waiter)
{
    waiter_t *first = first_link(cond);
    waiter->queued = false;
    waiters_remove(&first, &waiter->link);
    /* Release: whoever sees the queue empty in cond_is_idle also sees the guard taken. */
    store(&cond->first, waiter_at(first), RELEASE);
}

void stile__cond_enqueue(stile_cond_t *cond, cond_waiter_t *self)
{
    *self = (cond_waiter_t){
        .link.priority = stile__priority(stile__now()), .queued = true, .cond = cond};
    lock_queue(cond);
    waiter_t *first = first_link(cond);
    waiters_add(&first, &self->link);
    store(&cond->first, waiter_at(first), RELAXED);
    guard_unlock(&cond->guard);
}

/* Sleeps once, if the state is still `seen`. Returns as stile__futex_wait does. */
static int sleep_once(cond_waiter_t *self, uint32_t seen, struct deadline deadline)
{
    uint32_t *futex = &self->state;
    uint32_t asleep = (seen & CLAIMED) | (expects_broadcast ? ASLEEP_SHARED : ASLEEP);
    uint32_t expected = asleep;
    if (asleep & ASLEEP_SHARED) {
        /* Read before the swap, so a waker who sees ASLEEP_SHARED changes the value later. */
        futex = shared_futex_of(self->cond);
        expected = load(futex, ACQUIRE);
    }
    if (!cas_from(&self->state, seen, asleep, RELEASE))
        return EAGAIN;
    return stile__futex_wait_on(self->cond, futex, expected, class_of(self), deadline);
}

/* Returns 0 once released, or the deadline's error. The acquire pairs with mark(). */
static int sleep_until_released(cond_waiter_t *self, struct deadline deadline)
{
    uint32_t seen;
    while (!((seen = load(&self->state, ACQUIRE)) & RELEASED)) {
        int result = sleep_once(self, seen, deadline);
        if (deadline_error(result))
            return result;
        /* If that wake was for someone else, the shared futex is too busy. */
        expects_broadcast &= result != 0;
    }
    expects_broadcast = seen & BROADCAST;
    return 0;
}

/* Takes the caller off the queue and returns true, unless a waker has done so first. */
static bool try_to_leave(cond_waiter_t *self)
{
    uint32_t seen = load(&self->state, RELAXED);
    if ((seen & (CLAIMED | RELEASED)) || !cas_from(&self->state, seen, LEAVING, RELAXED))
        return false;

    lock_queue(self->cond);
    bool queued = self->queued;
    if (queued)
        dequeue(self->cond, self);
    guard_unlock(&self->cond->guard);

    if (!queued) {
        store(&self->state, 0, RELEASE);
        stile__futex_wake(&self->state, 1, ANY_CLASS);
    }
    return queued;
}

int stile__cond_await(cond_waiter_t *self, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, self->cond, deadline);
    while (!(load(&self->state, ACQUIRE) & RELEASED) && stile__wait_spin(&wait))
        ;
    int result = sleep_until_released(self, deadline);
    if (result != 0 && !try_to_leave(self))
        result = sleep_until_released(self, NO_DEADLINE);
    stile__wait_end(&wait);
    return result;
}

/*
 * Sets bits in the state of a dequeued waiter, once that is not LEAVING, and returns the state
 * before. Acquire orders the leaver's use of the cond before the caller's return.
 */
static uint32_t mark(uint32_t *state, uint32_t bits, uint32_t likeliest)
{
    uint32_t seen = likeliest;
    while (!cas(state, &seen, seen | bits, ACQ_REL, RELAXED)) {
        if (seen == LEAVING) {
            stile__futex_wait(state, LEAVING, ANY_CLASS, NO_DEADLINE);
            seen = 0;
        }
    }
    return seen;
}

/* Returns the waiter's class if it has still to be woken on the shared futex, else 0. */
static uint32_t release(cond_waiter_t *waiter, uint32_t bits, uint32_t likeliest)
{
    uint32_t *state = &waiter->state;
    uint32_t class = class_of(waiter);
    uint32_t before = mark(state, bits, likeliest);
    if (before & ASLEEP)
        stile__futex_wake(state, 1, ANY_CLASS);
    return before & ASLEEP_SHARED ? class : 0;
}

/* Release: a sleeper that reads the new value also sees that it has been released. */
static void wake_shared(uint32_t *futex, uint32_t classes)
{
    if (classes) {
        fetch_add(futex, 1, RELEASE);
        stile__futex_wake(futex, EVERYONE, classes);
    }
}

void stile__cond_signal(stile_cond_t *cond)
{
    lock_queue(cond);
    cond_waiter_t *waiter = load(&cond->first, RELAXED);
    if (waiter) {
        cpu_prefetch_to_write(waiter);
        dequeue(cond, waiter);
    }
    guard_unlock(&cond->guard);

    if (waiter)
        wake_shared(shared_futex_of(cond), release(waiter, RELEASED, 0));
}

/* Empties the queue, and returns it as a list. */
static cond_waiter_t *dequeue_all(stile_cond_t *cond)
{
    lock_queue(cond);
    cond_waiter_t *first = load(&cond->first, RELAXED);
    if (first) {
        first->link.prev->next = NULL;
        store(&cond->first, NULL, RELEASE);
    }
    for (cond_waiter_t *waiter = first; waiter; waiter = waiter_at(waiter->link.next))
        waiter->queued = false;
    guard_unlock(&cond->guard);
    return first;
}

void stile__cond_broadcast(stile_cond_t *cond)
{
    cond_waiter_t *first = dequeue_all(cond);

    /* The first thread released may free the cond, so none may be left that could return to it. */
    for (cond_waiter_t *waiter = first; waiter; waiter = waiter_at(waiter->link.next))
        mark(&waiter->state, CLAIMED, 0);
    if (!first)
        return;

    uint32_t bits = first->link.next ? RELEASED | BROADCAST : RELEASED;
    uint32_t classes = 0;
    for (cond_waiter_t *waiter = first, *next; waiter; waiter = next) {
        next = waiter_at(waiter->link.next);
        classes |= release(waiter, bits, CLAIMED);
    }
    wake_shared(shared_futex_of(cond), classes);
}
