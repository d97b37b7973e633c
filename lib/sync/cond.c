/*
 * The condition variable is a queue of waiters, each a node on its thread's stack. A signal takes
 * the oldest off the queue and releases it, so it goes to a thread that was waiting when it was
 * sent, and no later waiter can steal it.
 *
 * A waiter that is alone takes a seat instead (cond_seats.h), which comes before the queue.
 *
 * The rest is about lifetimes. A released thread may at once pop its node or free the cond, so:
 *
 * - A waker unlocks the guard before it releases anyone, and reads a node only before that.
 * - A queued waiter watches its node and not the cond. Before it goes back to the cond to give up,
 *   it says so with LEAVING. A waker waits that out, which keeps the cond alive.
 * - A signalled waiter that is then cancelled needs the cond to pass the signal on. So a signal
 *   pins a cancellable waiter that has others behind it, and a drain waits for the pins.
 */
#include "sync/cond.h"

#include <errno.h>

#include "wait/policy.h"
#include "wait/refcount.h"

/* A node's state. */
enum {
    ASLEEP = 1U << 0,    /* by the waiter: the release must wake it */
    LEAVING = 1U << 1,   /* by the waiter, and alone: it is busy with the cond */
    CLAIMED = 1U << 2,   /* by a waker: it is off the queue, and too late to leave */
    RELEASED = 1U << 3,  /* by a waker: the same, and the node is the waiter's again */
    IN_HALL = 1U << 4,   /* by the waiter: like ASLEEP, but it sleeps in the hall */
    BROADCAST = 1U << 5, /* by a waker, with RELEASED: others were released too */
};

/*
 * A thread sleeps on its own node, where a signal wakes it alone. But a broadcast would then make a
 * system call for each, and be preempted between them with the mutex held. So a thread whose last
 * wake-up was a broadcast sleeps in a hall instead: a futex that conds share, which is never freed,
 * and whose value only ever has to change. Classes keep most other sleepers there undisturbed.
 */
enum {
    HALL_BITS = 6
};

static struct {
    _Alignas(CACHE_LINE) uint32_t futex;
} halls[1 << HALL_BITS];

static __thread bool expects_broadcast;

static uint32_t *hall_of(const stile_cond_t *cond)
{
    return &halls[address_hash(cond, HALL_BITS)].futex;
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
    store(&cond->oldest, NULL, RELAXED);
    store(&cond->pins, 0, RELAXED);
}

static void dequeue(stile_cond_t *cond, cond_waiter_t *waiter)
{
    waiter->queued = false;
    waiter->prev->next = waiter->next;
    waiter->next->prev = waiter->prev;
    /* Release: whoever sees the queue empty in queue_is_idle also sees the guard taken. */
    if (load(&cond->oldest, RELAXED) == waiter)
        store(&cond->oldest, waiter->next == waiter ? NULL : waiter->next, RELEASE);
}

static void pin(cond_waiter_t *waiter)
{
    if (!waiter->pinned)
        refcount_add(&waiter->cond->pins, ONE_PIN);
    waiter->pinned = true;
}

/* The waiter's last touch of the cond. A seat serves as a pin. */
static void unpin(cond_waiter_t *self)
{
    if (self->seat || self->pinned)
        refcount_add(&self->cond->pins, self->seat ? -(int32_t)self->seat : -ONE_PIN);
}

static bool may_sit(const stile_cond_t *cond)
{
    /* Seats that were taken before a fork are cleared by the first use of the guard. */
    return !expects_broadcast && guard_is_free_since_fork(&cond->guard) &&
           !load(&cond->oldest, RELAXED);
}

void stile__cond_enqueue(stile_cond_t *cond, cond_waiter_t *self, bool posix)
{
    self->cond = cond;
    self->seat = posix && may_sit(cond) ? seat_take(cond) : 0;
    if (self->seat)
        return;

    self->state = 0;
    self->posix = posix;
    self->queued = true;
    self->pinned = false;

    lock_queue(cond);
    cond_waiter_t *oldest = load(&cond->oldest, RELAXED);
    if (oldest) {
        self->next = oldest;
        self->prev = oldest->prev;
        oldest->prev->next = self;
        oldest->prev = self;
    } else {
        self->next = self->prev = self;
        store(&cond->oldest, self, RELAXED);
    }
    guard_unlock(&cond->guard);
}

/* Sleeps once, if the state is still `seen`. Returns as stile__futex_wait does. */
static int sleep_once(cond_waiter_t *self, uint32_t seen, struct deadline deadline,
                      bool cancellable)
{
    uint32_t *futex = &self->state;
    uint32_t asleep = (seen & CLAIMED) | (expects_broadcast ? IN_HALL : ASLEEP);
    uint32_t expected = asleep;
    if (asleep & IN_HALL) {
        /* Read before the swap, so that a waker who sees IN_HALL changes the value after it. */
        futex = hall_of(self->cond);
        expected = load(futex, ACQUIRE);
    }
    if (!cas_from(&self->state, seen, asleep, RELEASE))
        return EAGAIN;
    return (cancellable ? stile__futex_wait_cancellable
                        : stile__futex_wait)(futex, expected, class_of(self), deadline);
}

/* Returns 0 once released, or the deadline's error. The acquire pairs with mark(). */
static int sleep_until_released(cond_waiter_t *self, struct deadline deadline, bool cancellable)
{
    uint32_t seen;
    while (!((seen = load(&self->state, ACQUIRE)) & RELEASED)) {
        int result = sleep_once(self, seen, deadline, cancellable);
        if (result == ETIMEDOUT || result == EINVAL)
            return result;
        /* If that wake was for someone else, the hall is too busy to stay in. */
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

/* Ends a wait early. Returns false if it had been chosen for a wake-up after all. */
static bool give_up(cond_waiter_t *self)
{
    if (self->seat)
        return seat_give_up(self->cond, self->seat);
    if (try_to_leave(self))
        return true;
    sleep_until_released(self, NO_DEADLINE, false);
    return false;
}

static int await_in_seat(cond_waiter_t *self, struct wait *wait)
{
    stile__wait_shares_line(wait);
    while (stile__wait_spin(wait))
        if (seat_is_called(self->cond, self->seat))
            return 0;
    return seat_sleep(self->cond, self->seat, wait->deadline);
}

static int await_in_queue(cond_waiter_t *self, struct wait *wait)
{
    while (!(load(&self->state, ACQUIRE) & RELEASED) && stile__wait_spin(wait))
        ;
    return sleep_until_released(self, wait->deadline, self->posix);
}

int stile__cond_await(cond_waiter_t *self, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, self->cond, deadline);
    int result = self->seat ? await_in_seat(self, &wait) : await_in_queue(self, &wait);
    if (result != 0 && !give_up(self))
        result = 0;
    unpin(self);
    stile__wait_end(&wait);
    return result;
}

void stile__cond_abandon(cond_waiter_t *self)
{
    if (!give_up(self) && (self->seat || self->pinned))
        cond_signal(self->cond);
    unpin(self);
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

/* Returns the waiter's class if it has still to be woken in the hall, else 0. */
static uint32_t release(cond_waiter_t *waiter, uint32_t bits, uint32_t likeliest)
{
    uint32_t *state = &waiter->state;
    uint32_t class = class_of(waiter);
    uint32_t before = mark(state, bits, likeliest);
    if (before & ASLEEP)
        stile__futex_wake(state, 1, ANY_CLASS);
    return before & IN_HALL ? class : 0;
}

/* Release: a sleeper that reads the new value also sees that it has been released. */
static void wake_in_hall(uint32_t *hall, uint32_t classes)
{
    if (classes) {
        fetch_add(hall, 1, RELEASE);
        stile__futex_wake(hall, EVERYONE, classes);
    }
}

void stile__cond_signal(stile_cond_t *cond)
{
    lock_queue(cond);
    cond_waiter_t *waiter = load(&cond->oldest, RELAXED);
    if (waiter) {
        cpu_prefetch_to_write(waiter);
        dequeue(cond, waiter);
        if (waiter->posix && waiter->next != waiter)
            pin(waiter);
    }
    guard_unlock(&cond->guard);

    if (waiter)
        wake_in_hall(hall_of(cond), release(waiter, RELEASED, 0));
}

/* Empties the queue, and returns it as a list. */
static cond_waiter_t *dequeue_all(stile_cond_t *cond)
{
    lock_queue(cond);
    cond_waiter_t *oldest = load(&cond->oldest, RELAXED);
    if (oldest) {
        oldest->prev->next = NULL;
        store(&cond->oldest, NULL, RELEASE);
    }
    for (cond_waiter_t *waiter = oldest; waiter; waiter = waiter->next)
        waiter->queued = false;
    guard_unlock(&cond->guard);
    return oldest;
}

void stile__cond_broadcast(stile_cond_t *cond)
{
    cond_waiter_t *oldest = queue_is_idle(cond) ? NULL : dequeue_all(cond);

    /* The first thread released may free the cond, so none may be left that could return to it. */
    for (cond_waiter_t *waiter = oldest; waiter; waiter = waiter->next)
        mark(&waiter->state, CLAIMED, 0);
    seat_call(cond);
    if (!oldest)
        return;

    uint32_t bits = oldest->next ? RELEASED | BROADCAST : RELEASED;
    uint32_t classes = 0;
    for (cond_waiter_t *waiter = oldest, *next; waiter; waiter = next) {
        next = waiter->next;
        classes |= release(waiter, bits, CLAIMED);
    }
    wake_in_hall(hall_of(cond), classes);
}

void stile__cond_drain(stile_cond_t *cond)
{
    if (load(&cond->pins, ACQUIRE) == 0 && queue_is_idle(cond))
        return;

    lock_queue(cond);
    cond_waiter_t *oldest = load(&cond->oldest, RELAXED);
    for (cond_waiter_t *waiter = oldest; waiter;
         waiter = waiter->next == oldest ? NULL : waiter->next)
        pin(waiter);
    guard_unlock(&cond->guard);
    refcount_await(&cond->pins, 0);
}
