/*
 * The semaphore's slow paths. No wake-up is lost, because a thread counts itself a sleeper before
 * the kernel checks that the count is 0; every post that sees a sleeper either wakes one or finds a
 * spinner; and neither of those sleeps or gives up until it has seen the count at 0. A thread that
 * may leave with more wakes than units passes them on.
 */
#include "sync/sem.h"

#include "sys/cancel.h"
#include "wait/policy.h"

DEFINE_FAST_TLS(const stile_sem_t *, stile__last_posted);

#define SHORT_QUEUE 16

struct taker {
    stile_sem_t *sem;
    struct spinner_times *times;
    struct deadline deadline;
    bool interruptible;
    bool extra_wake; /* it was woken while it deferred, perhaps for the second time */
    struct own_hints own;
    int64_t first_passed_over;
};

/* For a post that finds someone waiting: false if it can be left to a spinner. */
static bool must_wake(uint64_t state, uint32_t hints, struct spinner_times *times)
{
    if ((state & SEM_SPINNER) && !(hints & (HINT_HANDOFF | HINT_REALTIME)) &&
        spinner_is_trusted(times))
        return false;
    spinner_note_wake(times);
    return true;
}

int stile__sem_give(stile_sem_t *sem, struct spinner_times *times)
{
    /* Read all that is needed first: after the swap, a waiter may free the semaphore. */
    uint64_t seen = load(&sem->state, ACQUIRE);
    uint32_t hints;
    bool wake;
    do {
        hints = load(&sem->hints, RELAXED);
        if ((uint32_t)seen == STILE_SEM_MAX)
            return EOVERFLOW;
        wake = seen >= ONE_SLEEPER && must_wake(seen, hints, times);
    } while (!cas(&sem->state, &seen, (seen + 1) & ~SEM_SPINNER, ACQ_REL, ACQUIRE));

    if (wake)
        stile__handoff_wake(low_half(&sem->state), hints);
    return 0;
}

static bool take(struct taker *self)
{
    return sem_take(self->sem, handoff_is_to_another(&self->sem->hints, &self->own));
}

/* Offers to take the next post, in place of a sleeper. False if it is the sleepers' turn. */
static bool offer(struct taker *self, uint64_t seen)
{
    int64_t now = stile__now();
    if ((load(&self->sem->hints, RELAXED) & HINT_REALTIME) || !spinner_may_pass(self->times, now))
        return false;
    spinner_begin(self->times, now);
    cas_from(&self->sem->state, seen, seen | SEM_SPINNER, RELAXED);
    return true;
}

/* Spins for as long as the policy allows. Returns true if it took one. */
static bool spin(struct taker *self, struct wait *wait)
{
    if (!stile__wait_start(wait))
        return false;
    do {
        uint64_t seen = load(&self->sem->state, RELAXED);
        if ((uint32_t)seen > 0) {
            if (take(self))
                return true;
            stile__wait_lost_race(wait);
        } else if (seen != 0 && !(seen & SEM_SPINNER) && !offer(self, seen)) {
            return false;
        }
    } while (stile__wait_spin(wait));
    return false;
}

/* For a thread that may have used up a wake without taking a unit for it. */
static void pass_wake_on(stile_sem_t *sem, uint64_t state)
{
    if (state >= ONE_SLEEPER && (uint32_t)state > 0)
        stile__futex_wake(low_half(&sem->state), EVERYONE, ANY_CLASS);
}

static void cancelled(void *taker)
{
    struct taker *self = taker;
    handoff_leave(&self->sem->hints, &self->own);
    pass_wake_on(self->sem, fetch_sub(&self->sem->state, ONE_SLEEPER, RELAXED) - ONE_SLEEPER);
}

/*
 * To wake a thread that was passed over, the kernel walks past every other sleeper: among 200 that
 * cost a fifth more CPU time. So in a long queue a thread first takes its chances, for about as
 * long as hand-offs to all the others would take.
 */
static void note_passed_over(struct taker *self, int64_t sleepers)
{
    int64_t now = stile__now();
    if (!self->first_passed_over)
        self->first_passed_over = now;
    if (now - self->first_passed_over >= (sleepers - SHORT_QUEUE) * STARVATION_TIME)
        stile__handoff_passed_over(&self->sem->hints, &self->own);
}

/* Sleeps on a count of 0. Returns 0, or the error that ends the wait. */
static int sleep_on_empty(struct taker *self, uint32_t classes)
{
    uint32_t *count = low_half(&self->sem->state);
    int result;
    if (self->interruptible) {
        cleanup_t cleanup;
        cleanup_push(&cleanup, cancelled, self);
        result = stile__futex_wait_cancellable(count, 0, classes, self->deadline);
        cleanup_pop(&cleanup, false);
    } else {
        result = stile__futex_wait(count, 0, classes, self->deadline);
    }

    if (result != 0 && result != EAGAIN)
        return result == EINTR && !self->interruptible ? 0 : result;
    uint64_t state = load(&self->sem->state, RELAXED);
    if ((uint32_t)state == 0)
        note_passed_over(self, (int64_t)((state & ~SEM_SPINNER) / ONE_SLEEPER));
    return 0;
}

/* Sleeps once, unless there is one to be taken. Returns 0, or the error that ends the wait. */
static int sleep_once(struct taker *self)
{
    stile_sem_t *sem = self->sem;
    int error = 0;
    /* First, and released by the swap, so that a post that sees this sleeper sees its hints. */
    uint32_t classes = stile__handoff_classes(&sem->hints, &self->own);
    uint64_t seen = load(&sem->state, RELAXED);
    while (!cas(&sem->state, &seen, (seen + ONE_SLEEPER) & ~SEM_SPINNER, RELEASE, RELAXED))
        ;
    if ((uint32_t)seen == 0)
        error = sleep_on_empty(self, classes);
    else if (handoff_is_to_another(&sem->hints, &self->own))
        self->extra_wake |=
            stile__handoff_defer(&sem->hints, &self->own, low_half(&sem->state), 1) == 0;
    fetch_sub(&sem->state, ONE_SLEEPER, RELAXED);
    return error;
}

int stile__sem_wait(stile_sem_t *sem, struct spinner_times *times, struct deadline deadline,
                    bool interruptible)
{
    struct taker self = {
        .sem = sem, .times = times, .deadline = deadline, .interruptible = interruptible};
    bool is_lock = load(&FAST_TLS(stile__last_posted), RELAXED) == sem;
    bool taken;
    int error;

    do {
        struct wait wait = wait_begin(is_lock ? WAIT_FOR_LOCK : WAIT_FOR_EVENT, sem, deadline);
        taken = spin(&self, &wait);
        error = taken ? 0 : sleep_once(&self);
        stile__wait_end(&wait);
    } while (!taken && !error && !take(&self));

    handoff_leave(&sem->hints, &self.own);
    if (self.extra_wake)
        pass_wake_on(sem, load(&sem->state, RELAXED));
    return error;
}
