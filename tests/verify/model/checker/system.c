/* Stands in for lib/sys, and for the waiting policy, which only decides how long a waiter spins. */
#include <errno.h>
#include <string.h>

#include "checker.h"
#include "sys/futex.h"
#include "sys/identity.h"
#include "sys/observe.h"
#include "wait/handoff.h"
#include "wait/policy.h"

/*
 * Each thread has a clock of its own: where two are compared, any result must be safe. A jump
 * outlasts STARVATION_TIME and a first hold-back; a caller's deadline lies beyond all the jumps of
 * a run.
 */
#define TICK      (2 * MICROSECONDS)
#define SLOW_TICK MILLISECONDS
#define JUMP      (10 * MILLISECONDS)
#define FAR       (3600 * SECONDS)

/* Enough for a waiter to see something change between two looks, more than once. */
#define SPINS 4

/* Time */

static int64_t ns_of(const struct timespec *time)
{
    return time->tv_sec * SECONDS + time->tv_nsec;
}

int64_t stile__now(void)
{
    NOTE_SITE();
    if (self->now && !scenario->slow && deviate(2)) {
        trace("finds that much time has passed");
        self->now += JUMP;
        self->has_jumped = true;
    }
    return self->now += scenario->slow ? SLOW_TICK : TICK;
}

int64_t stile__time_left(struct deadline deadline)
{
    NOTE_SITE();
    if (!deadline.at)
        return INT64_MAX;
    int64_t at = ns_of(deadline.at);
    int lateness = at > self->now ? deviate(3) : 0;
    if (lateness) {
        trace("finds its deadline %s", lateness == 1 ? "past" : "close");
        self->now = lateness == 1 ? at : at - 1;
    }
    return at > self->now ? at - self->now : 0;
}

static const struct timespec *set_deadline(enum timer timer)
{
    self->deadline = timespec_from_ns(self->now + FAR);
    self->deadline_timer = timer;
    return &self->deadline;
}

const struct timespec *any_time(void)
{
    return set_deadline(ANY_TIME);
}

const struct timespec *eventually(void)
{
    return set_deadline(EVENTUALLY);
}

/* The futex. It makes nothing happen before anything: the library must not depend on that. */

static enum timer timer_of(struct deadline deadline)
{
    if (!deadline.at)
        return UNTIMED;
    /* The library may reach a caller's deadline by way of shorter sleeps of its own. */
    if (deadline.at == &self->deadline || self->deadline_timer == EVENTUALLY)
        return self->deadline_timer;
    return ns_of(deadline.at) - self->now == HANDOFF_TIMEOUT ? DEFERRAL : OWN_TIMEOUT;
}

static int last_place(void)
{
    int last = 0;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->status == ASLEEP && thread->sleep.place > last)
            last = thread->sleep.place;
    return last;
}

static int sleep_on(uint32_t *word, uint32_t expected, uint32_t classes, struct deadline deadline,
                    bool cancellable)
{
    step();
    if (cancellable && self->cancelled)
        return EINTR;
    if (deadline.at && deadline.at->tv_sec < 0)
        return ETIMEDOUT;
    if (read_futex(word) != expected)
        return EAGAIN;
    if (deadline.at && ns_of(deadline.at) <= self->now)
        return ETIMEDOUT;

    trace("sleeps on %p: %#x, classes %#x%s", (void *)word, expected, classes,
          deadline.at ? ", timed" : "");
    self->sleep =
        (struct sleep){word, classes, last_place() + 1, timer_of(deadline), cancellable, 0};
    block(ASLEEP);
    int result = self->sleep.result;
    self->sleep.result = 0;
    if (deadline.at && result == ETIMEDOUT)
        self->now = ns_of(deadline.at);
    return result;
}

static int wake_with(int result)
{
    trace("futex wait returns: %s", strerror(result));
    self->history = mix(self->history, (uint64_t)result);
    return result;
}

int stile__futex_wait_on(const void *object, uint32_t *word, uint32_t expected, uint32_t classes,
                         struct deadline deadline)
{
    (void)object;
    NOTE_SITE();
    return wake_with(sleep_on(word, expected, classes, deadline, false));
}

int stile__futex_wait_cancellable(uint32_t *word, uint32_t expected, uint32_t classes,
                                  struct deadline deadline)
{
    NOTE_SITE();
    int result = sleep_on(word, expected, classes, deadline, true);
    if (!self->cancelled)
        return wake_with(result);
    wake_with(ECANCELED);
    exit_thread();
}

static bool comes_after(const struct thread *a, const struct thread *b)
{
    return a->priority != b->priority ? a->priority < b->priority : a->sleep.place > b->sleep.place;
}

/* Lists those whom a wake could reach, in the kernel's order. */
static int find_sleepers(const uint32_t *word, uint32_t classes, struct thread **found)
{
    int count = 0;
    for (struct thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->status != ASLEEP || thread->sleep.word != word ||
            !(thread->sleep.classes & classes))
            continue;
        int at = count++;
        for (; at > 0 && comes_after(found[at - 1], thread); at--)
            found[at] = found[at - 1];
        found[at] = thread;
    }
    return count;
}

int stile__futex_wake(uint32_t *word, int count, uint32_t classes)
{
    NOTE_SITE();
    step();
    trace("wakes up to %d on %p, classes %#x", count, (void *)word, classes);
    struct thread *sleepers[MAX_THREADS];
    int woken = 0;
    for (int found; woken < count && (found = find_sleepers(word, classes, sleepers)); woken++) {
        /* A younger sleeper may have a higher priority that the library does not know of. */
        bool may_skip = found > count - woken && !scenario->ordered;
        struct thread *thread = sleepers[may_skip ? choose(found, 1) : 0];
        trace("wakes thread %d", thread->id);
        thread->status = READY;
        refresh_futex(thread, word);
    }
    self->history = mix(self->history, (uint64_t)woken);
    return woken;
}

/* Cancellation */

void cancel(int thread)
{
    NOTE_SITE();
    step();
    trace("cancels thread %d", thread);
    threads[thread].cancelled = true;
    if (threads[thread].status == ASLEEP && threads[thread].sleep.cancellable)
        threads[thread].status = READY;
}

void cleanup_push(cleanup_t *cleanup, void (*routine)(void *), void *arg)
{
    *cleanup = (cleanup_t){.__routine = routine, .__arg = arg, .__prev = self->cleanups};
    self->cleanups = cleanup;
}

void cleanup_pop(cleanup_t *cleanup, int run)
{
    self->cleanups = cleanup->__prev;
    if (run)
        cleanup->__routine(cleanup->__arg);
}

void stile__call_with_cleanup(void (*routine)(void *), void *arg, void (*on_unwind)(void *),
                              void *object)
{
    cleanup_t cleanup;
    cleanup_push(&cleanup, on_unwind, object);
    routine(arg);
    cleanup_pop(&cleanup, false);
}

/* The scheduler */

void set_priority(int priority)
{
    self->priority = priority;
}

int stile__priority(int64_t now)
{
    (void)now;
    return self->priority;
}

/* The waiting policy */

static bool start(struct wait *wait)
{
    if (!wait->phase) {
        wait->phase = 1;
        wait->looks = !self->priority && deviate(2) != scenario->spins ? SPINS : 0;
    }
    return wait->looks > 0;
}

bool stile__wait_start(struct wait *wait)
{
    NOTE_SITE();
    return start(wait);
}

bool stile__wait_spin(struct wait *wait)
{
    NOTE_SITE();
    if (!start(wait))
        return false;
    trace("spins");
    wait->looks--;
    return true;
}

void stile__wait_poll(struct wait *wait)
{
    (void)wait;
    NOTE_SITE();
    trace("polls");
    await_change();
}

void stile__wait_lost_race(struct wait *wait)
{
    (void)wait;
}

void stile__wait_is_next(struct wait *wait)
{
    (void)wait;
}

void stile__wait_end(struct wait *wait)
{
    (void)wait;
}

/* One process, which nothing observes. */

uint32_t stile_observed_;

uint32_t stile__process_epoch(void)
{
    return 1;
}

static _Noreturn void unobserved(void)
{
    fail("crash: the library called an observer, though there is none");
}

void stile__observe_begin(struct observation *observation)
{
    (void)observation;
    unobserved();
}

void stile__observe_busy(struct observation *observation)
{
    (void)observation;
    unobserved();
}

void stile__observe_end(struct observation *observation, bool succeeded)
{
    (void)observation, (void)succeeded;
    unobserved();
}

void stile__observe_release(void *address)
{
    (void)address;
    unobserved();
}

void stile__observe_acquire(void *address)
{
    (void)address;
    unobserved();
}

void stile__observe_wake(const struct wake_observation *wake)
{
    (void)wake;
    unobserved();
}
