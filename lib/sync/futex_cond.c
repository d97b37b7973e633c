/*
 * A waiter is a spinner or a sleeper.
 *
 * A spinner has one of eight slots in the state, and watches its bit of SPINNERS. To wake it is to
 * clear that bit. When its time is up it becomes a sleeper, in one swap that fails if it was woken.
 *
 * A sleeper reads `sequence`, then counts itself, and sleeps while `sequence` is unchanged. To wake
 * one is to take it off the count, change `sequence`, and have the kernel wake one thread. So the
 * kernel chooses: by priority, then by age, and never a thread that is in a signal handler. Those
 * that were not in its queue just then find `sequence` changed, and wake spuriously.
 *
 * No signal is lost:
 *
 * - to a time-out, since the kernel gives a thread either that or a wake;
 * - to a later sleeper of higher priority, which sees that it came too late and wakes the rest;
 * - to a cancellation, since a thread that may have been woken then does the same.
 *
 * A signal prefers a spinner, within the limits of wait/spinner.h.
 */
#include "sync/futex_cond.h"

#include <errno.h>

#include "sys/errors.h"
#include "sys/identity.h"
#include "wait/policy.h"

typedef struct futex_cond_waiter waiter_t;

static uint64_t this_epoch(void)
{
    return stile__process_epoch() * COND_ONE_EPOCH;
}

static uint64_t lowest_bit(uint64_t bits)
{
    return bits & -bits;
}

static uint64_t spinner_bit(uint64_t slot)
{
    return slot * (COND_SPINNERS / COND_SLOTS);
}

static bool is_in_use(uint64_t state, uint64_t epoch)
{
    return (state & (COND_SLOTS | COND_REFS)) && (state & COND_EPOCH) == epoch;
}

static bool has_many_sleepers(uint64_t state)
{
    return (state & COND_SLEEPERS) == COND_SLEEPERS;
}

/* The swap that follows must release: a waker that sees the count changes `sequence` after this. */
static uint64_t with_sleeper(waiter_t *self, uint64_t state, bool realtime)
{
    self->sequence = load(&self->cond->sequence, RELAXED);
    self->signals = state & COND_SIGNALS;
    state += COND_ONE_REF + (has_many_sleepers(state) ? 0 : COND_ONE_SLEEPER);
    return realtime ? state | COND_REALTIME : state;
}

/* Returns 0 if the waiter has to sleep. */
static uint64_t choose_slot(struct futex_cond *cond, uint64_t state, int64_t now)
{
    if ((state & COND_SLEEPERS) &&
        ((state & COND_REALTIME) || !spinner_may_pass(&cond->times, now)))
        return 0;
    if (!(state & COND_SPINNERS))
        spinner_begin(&cond->times, now);
    return lowest_bit(~state & COND_SLOTS);
}

void stile__futex_cond_enter(struct futex_cond *cond, waiter_t *self)
{
    int64_t now = stile__now();
    bool realtime = stile__priority(now) > 0;
    *self = (waiter_t){.cond = cond, .epoch = this_epoch(), .now = now};

    uint64_t seen = load(&cond->state, RELAXED), next;
    do {
        next = is_in_use(seen, self->epoch) ? seen : self->epoch;
        self->slot = realtime ? 0 : choose_slot(cond, next, now);
        next = self->slot ? next | self->slot | spinner_bit(self->slot)
                          : with_sleeper(self, next, realtime);
    } while (!cas(&cond->state, &seen, next, RELEASE, RELAXED));
}

/*
 * A sleeper cannot know if a waker has taken it off the count, so it leaves that alone. But there
 * are no more sleepers than references, which corrects the count.
 */
static uint64_t without_ref(uint64_t state)
{
    state -= COND_ONE_REF;
    uint64_t most = (state & COND_REFS) / COND_ONE_REF;
    return most < (state & COND_SLEEPERS) / COND_ONE_SLEEPER
               ? (state & ~COND_SLEEPERS) | most * COND_ONE_SLEEPER
               : state;
}

/*
 * Gives up `slot`, or a reference if that is 0. It is the caller's last touch of the cond, and its
 * release pairs with the drain. Another process may have reset a cond in shared memory meanwhile.
 */
static void leave(struct futex_cond *cond, uint64_t epoch, uint64_t slot)
{
    uint64_t seen = load(&cond->state, RELAXED);
    do {
        if ((seen & COND_EPOCH) != epoch || !(seen & (slot ? slot : COND_REFS)))
            return;
    } while (!cas(&cond->state, &seen, slot ? seen & ~slot : without_ref(seen), RELEASE, RELAXED));
    if (seen & COND_DRAINING)
        stile__futex_wake(low_half(&cond->state), EVERYONE, ANY_CLASS);
}

/* Returns false if the spinner has been woken. Each acquire pairs with the waker's swap. */
static bool become_sleeper(waiter_t *self)
{
    uint64_t *state = &self->cond->state;
    uint64_t mine = self->slot | spinner_bit(self->slot);
    for (uint64_t seen = load(state, ACQUIRE); seen & spinner_bit(self->slot);) {
        if (cas(state, &seen, with_sleeper(self, seen & ~mine, false), ACQ_REL, ACQUIRE)) {
            self->slot = 0;
            return true;
        }
    }
    return false;
}

/* Returns true if woken. If not, the waiter is a sleeper now. */
static bool spin(waiter_t *self, struct wait *wait)
{
    while (stile__wait_spin(wait))
        if (!(load(&self->cond->state, ACQUIRE) & spinner_bit(self->slot)))
            return true;
    return !become_sleeper(self);
}

/*
 * For a sleeper that may have taken a wake that was meant for another. It cannot tell for whom, so
 * it wakes them all. So large a change keeps them from passing that on in their turn.
 */
static void wake_all_sleepers(struct futex_cond *cond)
{
    fetch_add(&cond->sequence, COND_SIGNAL_WRAP, RELEASE);
    stile__futex_wake(&cond->sequence, EVERYONE, ANY_CLASS);
}

/*
 * Whether a waker has chosen a sleeper since this one was counted. A small change of `sequence`
 * does not show that: it may come from a slow waker that chose before. The acquire pairs with it.
 */
static bool was_signalled(const waiter_t *self)
{
    return load(&self->cond->sequence, ACQUIRE) - self->sequence >= COND_SIGNAL_WRAP ||
           (load(&self->cond->state, RELAXED) & COND_SIGNALS) != self->signals;
}

/* A wake that was not for this sleeper can only have been for another that is still there. */
static bool is_only_sleeper(const waiter_t *self)
{
    return (load(&self->cond->state, RELAXED) & COND_REFS) == COND_ONE_REF;
}

static int sleep_until_woken(waiter_t *self, struct deadline deadline, bool cancellable)
{
    for (;;) {
        int result = (cancellable ? stile__futex_wait_cancellable : stile__futex_wait)(
            &self->cond->sequence, self->sequence, ANY_CLASS, deadline);
        if (result == EINTR)
            continue;
        if (was_signalled(self) || result != 0)
            return deadline_error(result);
        if (!is_only_sleeper(self)) {
            wake_all_sleepers(self->cond);
            return 0;
        }
    }
}

int stile__futex_cond_await(waiter_t *self, struct deadline deadline, bool cancellable)
{
    struct wait wait = wait_begin(WAIT_FOR_EVENT, self->cond, deadline);
    wait.gap = self->delay;
    int result =
        self->slot && spin(self, &wait) ? 0 : sleep_until_woken(self, deadline, cancellable);
    leave(self->cond, self->epoch, self->slot);
    self->now = wait.now;
    stile__wait_end(&wait);
    return result;
}

void stile__futex_cond_abandon(waiter_t *self)
{
    struct futex_cond *cond = self->cond;
    uint64_t waiting = spinner_bit(self->slot);
    if (self->slot) {
        if (!(fetch_and(&cond->state, ~waiting, RELAXED) & waiting))
            futex_cond_wake(cond, true);
    } else if (load(&cond->sequence, RELAXED) != self->sequence ||
               (load(&cond->state, RELAXED) & COND_REALTIME)) {
        /* Only by its priority can it have taken a wake that was meant for an earlier sleeper. */
        futex_cond_wake(cond, true);
        wake_all_sleepers(cond);
    }
    leave(cond, self->epoch, self->slot);
}

/* Returns the state with a signal's waiters taken out. Sets `*sleeper` if one is to be woken. */
static uint64_t after_signal(struct futex_cond *cond, uint64_t state, bool *sleeper)
{
    uint64_t spinner = lowest_bit(state & COND_SPINNERS);
    bool is_alone = (state & (COND_SPINNERS | COND_SLEEPERS)) == spinner;
    *sleeper = false;
    if (is_alone || (spinner && !(state & COND_REALTIME) && spinner_is_trusted(&cond->times)))
        return state & ~spinner;

    /* Any spinner may be stopped, and any sleeper may have just timed out. So wake both. */
    *sleeper = state & COND_SLEEPERS;
    return (state & ~COND_SPINNERS) -
           (*sleeper && !has_many_sleepers(state) ? COND_ONE_SLEEPER : 0);
}

static uint64_t with_signal(uint64_t state)
{
    return (state & ~COND_SIGNALS) | ((state + COND_ONE_SIGNAL) & COND_SIGNALS);
}

void stile__futex_cond_wake(struct futex_cond *cond, bool all)
{
    uint64_t epoch = this_epoch();
    uint64_t seen = load(&cond->state, RELAXED), next;
    bool sleeper, two_steps;
    do {
        if (!is_in_use(seen, epoch))
            return;
        sleeper = seen & COND_SLEEPERS;
        next = all ? seen & ~(COND_SPINNERS | COND_SLEEPERS) : after_signal(cond, seen, &sleeper);
        /* A woken spinner may drain and free the cond, so keep it until `sequence` has changed. */
        two_steps = sleeper && (seen & COND_SPINNERS);
        if (sleeper)
            next = with_signal(next) + (two_steps ? COND_ONE_REF : 0);
    } while (!cas(&cond->state, &seen, next, ACQ_REL, RELAXED));
    if (!sleeper)
        return;

    spinner_note_wake(&cond->times);
    fetch_add(&cond->sequence, 1, RELEASE);
    if (two_steps)
        leave(cond, epoch, 0);
    stile__futex_wake(&cond->sequence, all ? EVERYONE : 1, ANY_CLASS);
}

void stile__futex_cond_drain(struct futex_cond *cond)
{
    for (uint64_t seen; is_in_use(seen = load(&cond->state, ACQUIRE), this_epoch());)
        if (cas_from(&cond->state, seen, seen | COND_DRAINING, RELAXED))
            stile__futex_wait(low_half(&cond->state), (uint32_t)(seen | COND_DRAINING), ANY_CLASS,
                              NO_DEADLINE);
}
