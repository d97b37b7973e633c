/* A writer's way into the reader-writer lock, when the fast path of rwlock.h is shut. */
#include <errno.h>

#include "sync/rwlock.h"
#include "wait/policy.h"

struct writer {
    stile_rwlock_t *lock;
    struct deadline deadline;
    struct own_hints own;
    uint64_t owed;      /* WRITERS_ASLEEP, if it has used up a wake */
    uint64_t lapses;    /* the TIMEOUTS that it has made way for */
    bool holds_back;    /* has set HOLD_BACK since then */
    int64_t making_way; /* until when it makes way for the latest; or 0 */
};

/* If the readers drained unhindered after a lapse, the next writer too begins by making way. */
static bool take(stile_rwlock_t *lock, uint64_t seen, uint64_t owed, bool held_back)
{
    uint64_t lapses = (seen & TIMEOUTS) && !held_back ? ONE_TIMEOUT : 0;
    uint64_t next = (seen & ~(HOLD_BACK | TIMEOUTS | STREAK)) | WRITER | lapses | owed;
    return cas(&lock->state, &seen, next, ACQUIRE, RELAXED);
}

bool stile__rwlock_try_write_lock(stile_rwlock_t *lock)
{
    for (;;) {
        uint64_t seen = load(&lock->state, RELAXED);
        if ((seen & BIASED) && rwlock_readers(seen) == 0)
            stile__rwlock_end_bias(lock, seen);
        else if (!rwlock_is_free(seen))
            return false;
        else if (take(lock, seen, 0, false))
            return true;
    }
}

/*
 * After a hold-back has lapsed, readers run unhindered for at least half as long as the next will
 * last, so readers that depend on each other get a fair part of the time. Returns how much of that
 * is left.
 */
static int64_t time_to_make_way(struct writer *self, uint64_t seen)
{
    if ((seen & TIMEOUTS) != self->lapses) {
        self->lapses = seen & TIMEOUTS;
        self->holds_back = false;
        self->making_way = self->lapses ? stile__now() + rwlock_hold_back_time(seen) / 2 : 0;
    }
    int64_t left = self->making_way ? self->making_way - stile__now() : 0;
    return left > 0 ? left : 0;
}

static bool must_defer(const struct writer *self, uint64_t seen)
{
    return (seen & READER_STARVING) || handoff_is_to_another(&self->lock->hints, &self->own);
}

/* Sleeps once, for at most `limit` ns if that is not 0. Returns 0, or the deadline's error. */
static int sleep_once(struct writer *self, uint64_t seen, int64_t limit)
{
    stile_rwlock_t *lock = self->lock;
    uint32_t *futex = low_half(&lock->state);
    uint64_t next = seen | WRITERS_ASLEEP;
    if (!cas(&lock->state, &seen, next, RELAXED, RELAXED))
        return 0;

    int result;
    bool own_deadline = false;
    if (rwlock_is_free(next)) {
        result = stile__handoff_defer(&lock->hints, &self->own, futex, (uint32_t)next);
        if (result == ETIMEDOUT || result == EINTR)
            fetch_and(&lock->state, ~READER_STARVING, RELAXED);
    } else {
        struct timespec at;
        own_deadline = !limit || stile__time_left(self->deadline) <= limit;
        result = stile__futex_wait(futex, (uint32_t)next, handoff_classes(&self->own),
                                   own_deadline ? self->deadline : deadline_after(limit, &at));
    }

    self->owed = result == 0 ? WRITERS_ASLEEP : 0;
    if (own_deadline && (result == ETIMEDOUT || result == EINVAL))
        return result;
    bool had_its_chance = !rwlock_is_free(next) && (result == 0 || (next & WRITER));
    if (had_its_chance && !rwlock_is_free(load(&lock->state, RELAXED)))
        stile__handoff_passed_over(&lock->hints, &self->own);
    return 0;
}

int stile__rwlock_write_lock(stile_rwlock_t *lock, struct deadline deadline)
{
    struct writer self = {.lock = lock, .deadline = deadline};
    struct wait wait = wait_begin(WAIT_FOR_LOCK, lock, deadline);
    int error = 0;

    while (!error) {
        uint64_t seen = load(&lock->state, RELAXED);
        bool readers_hold = !rwlock_is_free(seen) && !(seen & WRITER);
        int64_t make_way = readers_hold ? time_to_make_way(&self, seen) : 0;

        if (seen & BIASED) {
            stile__rwlock_end_bias(lock, seen);
        } else if (rwlock_is_free(seen) && !must_defer(&self, seen)) {
            if (take(lock, seen, self.owed, self.holds_back))
                break;
            stile__wait_lost_race(&wait);
            stile__wait_spin(&wait);
        } else if (readers_hold && !make_way && !(seen & HOLD_BACK)) {
            self.holds_back = cas(&lock->state, &seen, seen | HOLD_BACK, RELAXED, RELAXED);
            stile__wait_is_next(&wait);
        } else if (!stile__wait_spin(&wait)) {
            error = sleep_once(&self, seen, make_way);
        }
    }

    handoff_leave(&lock->hints, &self.own);
    stile__wait_end(&wait);
    /* The hold-back may be this thread's. Leave it to another writer if there is one, else lift it.
     */
    if (error && (load(&lock->state, RELAXED) & (HOLD_BACK | TIMEOUTS)) &&
        !stile__futex_wake(low_half(&lock->state), 1, CLASS_CONTENDER))
        stile__rwlock_rouse(lock, HOLD_BACK | TIMEOUTS, 0);
    return error;
}
