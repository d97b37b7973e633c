/*
 * The three-state futex mutex (Drepper, "Futexes Are Tricky").
 *
 *   UNLOCKED    free
 *   LOCKED      held; the unlock wakes nobody
 *   CONTESTED   held; the unlock wakes one sleeper
 *
 * To lock is to swap UNLOCKED for one of the others, with acquire order; to unlock is to put
 * UNLOCKED back, with release order. That alone gives exclusion. No wake-up is lost, because
 *
 *   while a thread sleeps without a time limit of its own, either the word is CONTESTED
 *   or a woken thread is going to make it so.
 *
 * A thread marks the word CONTESTED before it sleeps, and the unlock that erases the mark wakes one
 * sleeper. That one cannot know if others remain, so it marks the word again when it takes the lock
 * or goes back to sleep. Until then unlocks make no system call: only one wake-up is in flight.
 *
 * This is glibc's protocol too, so its code may work on the same word. All else here, who spins
 * and whose turn it is, only chooses when a thread tries; see wait/policy.h and wait/handoff.h.
 */
#include "sync/mutex.h"

#include "sys/errors.h"
#include "wait/policy.h"

struct contender {
    uint32_t *word;
    uint32_t *hints;
    struct deadline deadline;
    struct own_hints own;
    bool was_woken;
};

static bool has_handoff(const struct contender *self)
{
    return self->own.bits & HINT_HANDOFF;
}

static bool may_take(const struct contender *self)
{
    return load(self->word, RELAXED) == UNLOCKED && !handoff_is_to_another(self->hints, &self->own);
}

static bool take(struct contender *self)
{
    /* Threads that deferred to a hand-off are asleep, and should not wait for it to time out. */
    bool mark = self->was_woken || has_handoff(self);
    return cas_from(self->word, UNLOCKED, mark ? CONTESTED : LOCKED, ACQUIRE);
}

/* Spins for as long as the policy allows. Returns true with the lock held. */
static bool spin(struct contender *self)
{
    struct wait wait = wait_begin(WAIT_FOR_LOCK, self->word, self->deadline);
    if (has_handoff(self))
        stile__wait_is_next(&wait);

    bool taken = false;
    while (!taken && stile__wait_spin(&wait)) {
        if (!may_take(self))
            continue;
        taken = take(self);
        if (!taken)
            stile__wait_lost_race(&wait);
    }
    stile__wait_end(&wait);
    return taken;
}

/* Sleeps on a mutex that is held. Returns 0, or the deadline's error. */
static int sleep_marked(struct contender *self)
{
    int result = stile__futex_wait(self->word, CONTESTED,
                                   stile__handoff_classes(self->hints, &self->own), self->deadline);
    if (deadline_error(result))
        return result;
    self->was_woken = result == 0;
    if (load(self->word, RELAXED) != UNLOCKED)
        stile__handoff_passed_over(self->hints, &self->own);
    return 0;
}

/* Sleeps on a mutex that is being handed to another. That is brief, so the mark can wait. */
static void defer(struct contender *self)
{
    if (stile__handoff_defer(self->hints, &self->own, self->word, UNLOCKED) == 0)
        self->was_woken = true;
}

/* Sleeps once, unless the mutex is there to be taken. Returns 0, or the deadline's error. */
static int sleep_once(struct contender *self)
{
    uint32_t seen = load(self->word, RELAXED);
    /* As in glibc, a word that has been overwritten counts as LOCKED. */
    if (seen != UNLOCKED && seen != CONTESTED &&
        cas(self->word, &seen, CONTESTED, RELAXED, RELAXED))
        seen = CONTESTED;

    if (seen == CONTESTED)
        return sleep_marked(self);
    if (handoff_is_to_another(self->hints, &self->own))
        defer(self);
    return 0;
}

int stile__mutex_lock(uint32_t *word, uint32_t *hints, struct deadline deadline)
{
    struct contender self = {.word = word, .hints = hints, .deadline = deadline};
    int error = 0;

    while (!spin(&self)) {
        error = sleep_once(&self);
        if (error || (may_take(&self) && take(&self)))
            break;
    }

    handoff_leave(hints, &self.own);
    return error;
}
