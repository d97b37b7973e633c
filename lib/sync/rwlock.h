/*
 * The reader-writer lock, for both faces: its state, and the paths that do not wait.
 *
 * The high half of the state counts read holds. The low half is the futex:
 *
 *   WRITER          a writer holds the lock
 *   READERS_ASLEEP  whoever clears this wakes all readers. May be set with none asleep.
 *   WRITERS_ASLEEP  whoever clears this wakes one writer, who sets it again, as the mutex's
 *                   woken thread does its mark. May be set with none asleep.
 *   BIASED          readers record their holds in slots (reader_slots.h), and only read this word
 *   COLLECTING      one thread is emptying this lock's slots
 *   SWEPT           the slots hold nothing left by an earlier lock at this address
 *   WAS_BIASED      since the last write, so the next streak gets a head start
 *   STREAK          counted reads since the last write. When it is full, the lock becomes BIASED.
 *
 * The read holds are the count plus the slots. A hold may be released from either, so the count
 * can be negative while COLLECTING. When neither that nor BIASED is set, the count is all there is.
 * A reader fills a slot and then checks BIASED; a writer clears BIASED and then collects the slots
 * into the count. All four are sequentially consistent, so one of the two sees the other.
 *
 * The remaining bits give each side its turn. They time out, and exclusion does not depend on them:
 *
 *   HOLD_BACK       a writer waits for the readers to drain, so new ones should not join them
 *   TIMEOUTS        how often that has timed out since the last write; see rwlock_write.c
 *   READER_STARVING a reader has waited too long, so writers should leave a free lock to it
 *
 * Among themselves, writers take turns as the mutex's waiters do (wait/handoff.h).
 */
#ifndef STILE_SYNC_RWLOCK_H
#define STILE_SYNC_RWLOCK_H

#include <stile/rwlock.h>

#include "sync/reader_slots.h"
#include "wait/handoff.h"

#define WRITER          (UINT64_C(1) << 0)
#define READERS_ASLEEP  (UINT64_C(1) << 1)
#define WRITERS_ASLEEP  (UINT64_C(1) << 2)
#define BIASED          (UINT64_C(1) << 3)
#define COLLECTING      (UINT64_C(1) << 4)
#define SWEPT           (UINT64_C(1) << 5)
#define HOLD_BACK       (UINT64_C(1) << 6)
#define READER_STARVING (UINT64_C(1) << 7)
#define ONE_TIMEOUT     (UINT64_C(1) << 8)
#define TIMEOUTS        (15 * ONE_TIMEOUT)
#define WAS_BIASED      (UINT64_C(1) << 12)
#define ONE_READ        (UINT64_C(1) << 13)
#define ONE_READER      (UINT64_C(1) << 32)

/* Ending a bias costs about as much as a hundred counted reads, so it must be this much rarer. */
#ifndef STREAK_LENGTH
#define STREAK_LENGTH 1023
#endif
#define STREAK (STREAK_LENGTH * ONE_READ)

/* Where writes have been that rare they probably still are. One run of fewer reads ends this. */
#define HEAD_START (STREAK_LENGTH * 7 / 8 * ONE_READ)

#define MAX_READERS (1 << 30)

/* So few inside may only have been preempted. */
#define FEW_READERS 8

#define MAX_HOLD_BACK (512 * MILLISECONDS)

static inline int32_t rwlock_readers(uint64_t state)
{
    return (int32_t)(state >> 32);
}

static inline bool rwlock_is_free(uint64_t state)
{
    return rwlock_readers(state) == 0 && !(state & (WRITER | BIASED | COLLECTING));
}

static inline bool rwlock_is_due_for_bias(uint64_t state)
{
    return (state & (STREAK | BIASED)) == STREAK;
}

/* The streak stands still under a sleeping writer, whose futex value should not keep changing. */
static inline uint64_t rwlock_with_reader(uint64_t state)
{
    bool counts = (state & STREAK) != STREAK && !(state & WRITERS_ASLEEP);
    return state + ONE_READER + (counts ? ONE_READ : 0);
}

/*
 * How long a hold-back lasts. It starts above the drain of short sections, some of them preempted,
 * and doubles with each time-out so as to outlast longer ones. But readers that glibc would never
 * have stopped must not seem hung, so it ends at half a second.
 */
static inline int64_t rwlock_hold_back_time(uint64_t state)
{
    return min_of(MILLISECONDS << (state & TIMEOUTS) / ONE_TIMEOUT, MAX_HOLD_BACK);
}

/* Until then, writers on any lock avoid hold-backs; see rwlock_write.c. Updates may be lost. */
extern INTERNAL int64_t stile__rwlock_backoff_until;

/* Each returns 0 or the deadline's error. A reader may also get EAGAIN, beyond MAX_READERS. */
int stile__rwlock_read_lock(stile_rwlock_t *lock, struct deadline deadline);
int stile__rwlock_write_lock(stile_rwlock_t *lock, struct deadline deadline);

/* These take no notice of whose turn it is. The first returns 0, EBUSY or EAGAIN. */
int stile__rwlock_try_read_lock(stile_rwlock_t *lock);
bool stile__rwlock_try_write_lock(stile_rwlock_t *lock);

/* Takes one hold off the count. */
void stile__rwlock_release_counted(stile_rwlock_t *lock);

/* Ends a write hold, leaving in its place `readers`: ONE_READER or 0. */
void stile__rwlock_release_write(stile_rwlock_t *lock, uint64_t readers);

/* Moves the slots' holds into the count, if the state is still `seen`, which is BIASED. */
void stile__rwlock_end_bias(stile_rwlock_t *lock, uint64_t seen);

/* Clears `bits`, adds `more` to the state, and wakes every sleeper. Returns how many. */
int stile__rwlock_wake_all(stile_rwlock_t *lock, uint64_t bits, uint64_t more);

/* Takes back a slot that was filled too late. */
COLD void stile__rwlock_leave_slot(stile_rwlock_t *lock);

static inline bool rwlock_enter_by_slot(stile_rwlock_t *lock)
{
    if (unlikely(!slot_fill(lock)))
        return false;
    if (likely(load(&lock->state, SEQ_CST) & BIASED))
        return true;
    stile__rwlock_leave_slot(lock);
    return false;
}

static inline bool rwlock_read_lock_fast(stile_rwlock_t *lock)
{
    uint64_t seen = load(&lock->state, RELAXED);
    if (likely(seen & BIASED) && likely(!slot_is_full(lock))) {
        if (!rwlock_enter_by_slot(lock))
            return false;
    } else if ((seen & (WRITER | HOLD_BACK | MAX_READERS * ONE_READER)) ||
               rwlock_is_due_for_bias(seen) ||
               !cas(&lock->state, &seen, rwlock_with_reader(seen), ACQUIRE, RELAXED)) {
        return false;
    }
    note_read_hold(lock, 1);
    return true;
}

/* `seen` is the state as the caller has read it while holding the lock. */
static inline void rwlock_read_unlock(stile_rwlock_t *lock, uint64_t seen)
{
    note_read_hold(lock, -1);
    if (likely(seen & BIASED) && likely(slot_empty(lock)))
        return;
    /* The last reader to leave must wake a writer. */
    if (rwlock_readers(seen) <= (seen & WRITERS_ASLEEP ? 1 : 0) ||
        !cas(&lock->state, &seen, seen - ONE_READER, RELEASE, RELAXED))
        stile__rwlock_release_counted(lock);
}

static inline bool rwlock_write_lock_fast(stile_rwlock_t *lock)
{
    uint64_t seen = load(&lock->state, RELAXED);
    return !(seen & ~(SWEPT | STREAK | ONE_TIMEOUT)) && !handoff_is_pending(&lock->hints) &&
           cas(&lock->state, &seen, (seen & ~STREAK) | WRITER, ACQUIRE, RELAXED);
}

static inline void rwlock_write_unlock(stile_rwlock_t *lock, uint64_t seen)
{
    if ((seen & (READERS_ASLEEP | WRITERS_ASLEEP)) ||
        !cas(&lock->state, &seen, seen & ~WRITER, RELEASE, RELAXED))
        stile__rwlock_release_write(lock, 0);
}

#endif
