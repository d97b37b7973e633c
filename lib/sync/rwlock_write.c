/*
 * A writer's way into the reader-writer lock, when the fast path of rwlock.h is shut.
 *
 * Behind another writer it waits as on a mutex. Behind readers it sets HOLD_BACK, so that they
 * drain. They may not: a reader may hold the lock for long, or wait for one that is held back. Then
 * a held-back reader times out, clears the bit and counts that in TIMEOUTS. The writer backs off,
 * so that readers get some use of the lock, and tries again with a hold-back twice as long.
 *
 * If a reader has only been preempted, a hold-back sends every thread that runs before it to sleep.
 * With hundreds of threads for a CPU, that can take half of its time. So after a time-out that
 * wakes very many, writers on every lock back off for longer. One that finds many readers does not:
 * then the sections overlap, and the lock would not fall free by itself. Nor does a timed one.
 */
#include <errno.h>

#include "sync/rwlock.h"
#include "sys/errors.h"
#include "wait/policy.h"

#define NOT_SEEN UINT64_MAX

struct writer {
    stile_rwlock_t *lock;
    struct wait wait;
    struct own_hints own;
    bool was_woken;        /* so it must set WRITERS_ASLEEP again, for any that still sleep */
    bool has_held_back;    /* since the last time-out */
    uint64_t timeouts;     /* TIMEOUTS as it last saw them, or NOT_SEEN */
    int64_t backoff_until; /* 0: it need not */
};

/*
 * Takes a free lock, and forgets the time-outs. But if the readers only drained during a back-off,
 * holding them back is likely to fail again, so one is left and the next writer backs off at once.
 */
static bool take(const struct writer *self, uint64_t seen)
{
    uint64_t next = (seen & ~(HOLD_BACK | TIMEOUTS | WAS_BIASED | STREAK)) | WRITER;
    if (seen & WAS_BIASED)
        next |= HEAD_START;
    if ((seen & TIMEOUTS) && !self->has_held_back)
        next |= ONE_TIMEOUT;
    if (self->was_woken)
        next |= WRITERS_ASLEEP;
    return cas(&self->lock->state, &seen, next, ACQUIRE, RELAXED);
}

bool stile__rwlock_try_write_lock(stile_rwlock_t *lock)
{
    for (;;) {
        uint64_t seen = load(&lock->state, RELAXED);
        if ((seen & BIASED) && rwlock_readers(seen) == 0)
            stile__rwlock_end_bias(lock, seen);
        else if (!rwlock_is_free(seen))
            return false;
        else if (take(&(struct writer){.lock = lock}, seen))
            return true;
    }
}

/* Fails if the state is no longer `seen`. */
static bool announce_sleep(struct writer *self, uint64_t seen)
{
    return cas_from(&self->lock->state, seen, seen | WRITERS_ASLEEP, RELAXED);
}

/*
 * Spins a step or sleeps once on a lock that is held, for at most `limit` ns if that is not 0.
 * Returns 0, or the deadline's error.
 */
static int await_release(struct writer *self, uint64_t seen, int64_t limit)
{
    stile_rwlock_t *lock = self->lock;
    if (stile__wait_spin(&self->wait) || !announce_sleep(self, seen))
        return 0;

    struct timespec end;
    bool is_limited = limit && limit < stile__time_left(self->wait.deadline);
    int result = stile__futex_wait(low_half(&lock->state), (uint32_t)(seen | WRITERS_ASLEEP),
                                   stile__handoff_classes(&lock->hints, &self->own),
                                   is_limited ? deadline_after(limit, &end) : self->wait.deadline);
    self->was_woken = result == 0;
    if (!is_limited && deadline_error(result))
        return result;
    /* Readers change the word as they come and go, and that is no turn missed. */
    if ((self->was_woken || (seen & WRITER)) && !rwlock_is_free(load(&lock->state, RELAXED)))
        stile__handoff_passed_over(&lock->hints, &self->own);
    return 0;
}

/* After a time-out, a back-off lasts at least half as long as the next hold-back. */
static int64_t end_of_backoff(uint64_t seen, struct deadline deadline)
{
    int64_t own = seen & TIMEOUTS ? stile__now() + rwlock_hold_back_time(seen) / 2 : 0;
    int64_t shared = load(&stile__rwlock_backoff_until, RELAXED);
    if (shared <= own || rwlock_readers(seen) > FEW_READERS || deadline.at || is_realtime())
        return own;
    return shared;
}

/* How much longer to leave readers unhindered. */
static int64_t backoff_left(struct writer *self, uint64_t seen)
{
    if ((seen & TIMEOUTS) != self->timeouts) {
        self->timeouts = seen & TIMEOUTS;
        self->has_held_back = false;
        self->backoff_until = end_of_backoff(seen, self->wait.deadline);
    }
    int64_t left = self->backoff_until ? self->backoff_until - stile__now() : 0;
    return left > 0 ? left : 0;
}

/* The writer that is woken next may back off past this one's deadline. So look again halfway. */
static int await_writer(struct writer *self, uint64_t seen)
{
    int64_t half = stile__time_left(self->wait.deadline) / 2;
    return await_release(self, seen, half > MILLISECONDS && half < MAX_HOLD_BACK ? half : 0);
}

static int await_readers(struct writer *self, uint64_t seen)
{
    int64_t backoff = backoff_left(self, seen);
    if (backoff || (seen & HOLD_BACK))
        return await_release(self, seen, backoff);
    self->has_held_back = cas_from(&self->lock->state, seen, seen | HOLD_BACK, RELAXED);
    stile__wait_is_next(&self->wait);
    return 0;
}

static bool is_anothers_turn(const struct writer *self, uint64_t seen)
{
    return ((seen & READER_STARVING) && !is_realtime()) ||
           handoff_is_to_another(&self->lock->hints, &self->own);
}

/* Spins a step or sleeps once on a free lock that is being handed to a reader or another writer. */
static void defer(struct writer *self, uint64_t seen)
{
    stile_rwlock_t *lock = self->lock;
    if (stile__wait_spin(&self->wait) || !announce_sleep(self, seen))
        return;
    int result = stile__handoff_defer(&lock->hints, &self->own, low_half(&lock->state),
                                      (uint32_t)(seen | WRITERS_ASLEEP));
    self->was_woken = result == 0;
    if (result == ETIMEDOUT || result == EINTR)
        fetch_and(&lock->state, ~READER_STARVING, RELAXED);
}

/* The hold-back may be this thread's. Leaves it to another writer, or else lifts it. */
static void give_up(stile_rwlock_t *lock)
{
    if ((load(&lock->state, RELAXED) & (HOLD_BACK | TIMEOUTS)) &&
        !stile__futex_wake(low_half(&lock->state), 1, CLASS_CONTENDER))
        stile__rwlock_wake_all(lock, HOLD_BACK | TIMEOUTS, 0);
}

int stile__rwlock_write_lock(stile_rwlock_t *lock, struct deadline deadline)
{
    struct writer self = {
        .lock = lock, .wait = wait_begin(WAIT_FOR_LOCK, lock, deadline), .timeouts = NOT_SEEN};
    int error = 0;

    while (!error) {
        uint64_t seen = load(&lock->state, RELAXED);
        if (seen & BIASED) {
            stile__rwlock_end_bias(lock, seen);
        } else if (seen & WRITER) {
            error = await_writer(&self, seen);
        } else if (!rwlock_is_free(seen)) {
            error = await_readers(&self, seen);
        } else if (is_anothers_turn(&self, seen)) {
            defer(&self, seen);
        } else if (take(&self, seen)) {
            break;
        } else {
            stile__wait_lost_race(&self.wait);
            stile__wait_spin(&self.wait);
        }
    }

    handoff_leave(&lock->hints, &self.own);
    stile__wait_end(&self.wait);
    if (error)
        give_up(lock);
    return error;
}
