/* A reader's way into the reader-writer lock, when the fast path of rwlock.h is shut. */
#include <errno.h>

#include "sync/rwlock.h"
#include "sys/errors.h"
#include "wait/policy.h"

/* On one CPU this many sleeps cost a few percent of a time slice. */
#define TOLERATED_SLEEPERS 32

/* A hundred times what a sleep and a wake-up cost. */
#define BACKOFF_PER_SLEEPER MILLISECONDS

int64_t stile__rwlock_backoff_until;

struct reader {
    stile_rwlock_t *lock;
    struct deadline deadline;
    bool passes;   /* is not subject to HOLD_BACK */
    bool starving; /* has set READER_STARVING */
    int64_t since; /* when it first went to sleep */
};

/*
 * The caller's counted hold keeps writers out. A lock may be initialised afresh while it is held,
 * as after a fork, so slots may still name this address. The first bias sweeps them away.
 */
static void begin_bias(stile_rwlock_t *lock)
{
    const uint64_t obstacles = BIASED | COLLECTING | HOLD_BACK | WRITERS_ASLEEP;
    uint64_t seen = load(&lock->state, RELAXED);
    if (seen & obstacles)
        return;
    if (seen & SWEPT) {
        cas(&lock->state, &seen, seen | BIASED, RELAXED, RELAXED);
    } else if (cas(&lock->state, &seen, seen | COLLECTING, RELAXED, RELAXED)) {
        stile__slots_collect(lock);
        fetch_add(&lock->state, SWEPT - COLLECTING, RELEASE);
    }
}

void stile__rwlock_leave_slot(stile_rwlock_t *lock)
{
    /* If the slot has been emptied meanwhile, its hold is in the count. */
    if (!slot_empty(lock))
        stile__rwlock_release_counted(lock);
}

/*
 * One attempt on a state that has no WRITER. Returns 0, EAGAIN if full, or EBUSY if it changed.
 *
 * A try does nothing towards a bias. On glibc a lock that is only ever tried needs no futex, and so
 * works in shared memory without being marked for that; but slots are private to a process.
 */
static int enter(stile_rwlock_t *lock, uint64_t seen, bool is_try)
{
    if (seen & BIASED) {
        if (!FAST_TLS(stile__reader).row)
            stile__slots_join();
        if (rwlock_enter_by_slot(lock))
            return 0;
    }
    if (rwlock_readers(seen) >= MAX_READERS)
        return EAGAIN;

    if (!cas(&lock->state, &seen, is_try ? seen + ONE_READER : rwlock_with_reader(seen), ACQUIRE,
             RELAXED))
        return EBUSY;
    if (!is_try && rwlock_is_due_for_bias(seen))
        begin_bias(lock);
    return 0;
}

int stile__rwlock_try_read_lock(stile_rwlock_t *lock)
{
    int result = EBUSY;
    for (uint64_t seen; result == EBUSY && !((seen = load(&lock->state, RELAXED)) & WRITER);)
        result = enter(lock, seen, true);
    if (result == 0)
        note_read_hold(lock, 1);
    return result;
}

/* Returns as stile__futex_wait does. */
static int sleep_on(stile_rwlock_t *lock, uint64_t seen, uint64_t bits, struct deadline deadline)
{
    uint64_t next = seen | bits | READERS_ASLEEP;
    if (!cas(&lock->state, &seen, next, RELAXED, RELAXED))
        return EAGAIN;
    return stile__futex_wait(low_half(&lock->state), (uint32_t)next, CLASS_READER, deadline);
}

/* Sleeps while a writer holds the lock. Returns 0 or the deadline's error. */
static int await_writer(struct reader *self, uint64_t seen, int64_t waited)
{
    self->starving |= waited >= STARVATION_TIME;
    return deadline_error(
        sleep_on(self->lock, seen, self->starving ? READER_STARVING : 0, self->deadline));
}

static void time_out_hold_back(stile_rwlock_t *lock, uint64_t seen)
{
    int woken = stile__rwlock_wake_all(lock, HOLD_BACK, ONE_TIMEOUT);
    if (woken <= TOLERATED_SLEEPERS || rwlock_readers(seen) > FEW_READERS)
        return;
    int64_t now = stile__now();
    int64_t left = load(&stile__rwlock_backoff_until, RELAXED) - now;
    left = (left > 0 ? left : 0) + woken * BACKOFF_PER_SLEEPER;
    store(&stile__rwlock_backoff_until, now + min_of(left, MAX_HOLD_BACK), RELAXED);
}

/*
 * Sleeps while a writer only waits, but not for long: the readers that it waits for may in turn be
 * waiting for this one. Nor can this end in a time-out, since the lock is there to be had.
 */
static void hold_back(struct reader *self, uint64_t seen, int64_t waited)
{
    int64_t rest = rwlock_hold_back_time(seen) - waited;
    int64_t left = stile__time_left(self->deadline);
    if (rest <= 0)
        time_out_hold_back(self->lock, seen);

    struct timespec at;
    self->passes = rest <= 0 || left == 0 ||
                   sleep_on(self->lock, seen, 0, deadline_after(min_of(rest, left), &at)) == 0;
}

/* Returns 0 to look again, or the deadline's error. */
static int sleep_once(struct reader *self, uint64_t seen)
{
    int64_t now = stile__now();
    if (!self->since)
        self->since = now;
    if (seen & WRITER)
        return await_writer(self, seen, now - self->since);
    hold_back(self, seen, now - self->since);
    return 0;
}

int stile__rwlock_read_lock(stile_rwlock_t *lock, struct deadline deadline)
{
    struct reader self = {.lock = lock, .deadline = deadline, .passes = may_hold_to_read(lock)};
    struct wait wait = wait_begin(WAIT_FOR_LOCK, lock, deadline);
    int result;

    /* If nothing is in the way now, the fast path failed in a race. */
    uint64_t seen = load(&lock->state, RELAXED);
    if (!(seen & (WRITER | HOLD_BACK | BIASED)) && !rwlock_is_due_for_bias(seen))
        stile__wait_lost_race(&wait);

    for (;; seen = load(&lock->state, RELAXED)) {
        /* A reader that has waited for one writer does not wait for the next; nor an urgent one. */
        self.passes |= (seen & WRITER) || ((seen & HOLD_BACK) && is_realtime());

        if (!(seen & WRITER) && (self.passes || !(seen & HOLD_BACK))) {
            result = enter(lock, seen, false);
            if (result != EBUSY)
                break;
            stile__wait_lost_race(&wait);
            stile__wait_spin(&wait);
        } else if ((seen & READERS_ASLEEP) || !stile__wait_spin(&wait)) {
            /* Where one reader has given up spinning, the rest need not try. */
            result = sleep_once(&self, seen);
            if (result != 0)
                break;
        }
    }

    if (self.starving)
        fetch_and(&lock->state, ~READER_STARVING, RELAXED);
    if (result == 0)
        note_read_hold(lock, 1);
    stile__wait_end(&wait);
    return result;
}
