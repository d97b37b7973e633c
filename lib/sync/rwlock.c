/* The reader-writer lock's releases: every change of state that may have to wake others. */
#include "sync/rwlock.h"

/*
 * Swaps `*seen` for `next`, and wakes those whom that lets in. Returns false, with `*seen` fresh,
 * if the state was something else. The release pairs with the acquire of whoever enters next.
 */
static bool release_to(stile_rwlock_t *lock, uint64_t *seen, uint64_t next)
{
    if (!(next & HOLD_BACK) || (*seen & WRITER))
        next &= ~READERS_ASLEEP;
    /* A writer that is backing off gets a lock that falls free: no reader depends on it now. */
    if (rwlock_is_free(next) && (next & WRITERS_ASLEEP) && !(*seen & WRITER))
        next |= HOLD_BACK;
    /* After a downgrade too: a writer has to be awake to hold new readers back. */
    if (rwlock_is_free(next) || (*seen & WRITER))
        next &= ~WRITERS_ASLEEP;

    /* Read the hints first: after the swap, the next owner may free the lock. */
    uint32_t hints = load(&lock->hints, RELAXED);
    if (!cas(&lock->state, seen, next, RELEASE, RELAXED))
        return false;

    uint64_t cleared = *seen & ~next;
    if (cleared & READERS_ASLEEP)
        stile__futex_wake(low_half(&lock->state), EVERYONE, CLASS_READER);
    if (cleared & WRITERS_ASLEEP)
        stile__handoff_wake(low_half(&lock->state), hints);
    return true;
}

void stile__rwlock_release_write(stile_rwlock_t *lock, uint64_t readers)
{
    uint64_t seen = load(&lock->state, RELAXED);
    while (!release_to(lock, &seen, (seen & ~WRITER) + readers))
        ;
}

void stile__rwlock_release_counted(stile_rwlock_t *lock)
{
    uint64_t seen = load(&lock->state, RELAXED);
    for (;;) {
        if ((seen & BIASED) && rwlock_readers(seen) == 0) {
            /* The hold is in another thread's slot, and an idle lock must leave none behind. */
            stile__rwlock_end_bias(lock, seen);
            seen = load(&lock->state, RELAXED);
        } else if (release_to(lock, &seen, seen - ONE_READER)) {
            return;
        }
    }
}

void stile__rwlock_end_bias(stile_rwlock_t *lock, uint64_t seen)
{
    if (!cas(&lock->state, &seen, (seen & ~(BIASED | STREAK)) | WAS_BIASED | COLLECTING, SEQ_CST,
             RELAXED))
        return;
    uint64_t collected = stile__slots_collect(lock) * ONE_READER;
    seen = load(&lock->state, RELAXED);
    while (!release_to(lock, &seen, (seen & ~COLLECTING) + collected))
        ;
}

int stile__rwlock_wake_all(stile_rwlock_t *lock, uint64_t bits, uint64_t more)
{
    uint64_t seen = load(&lock->state, RELAXED);
    uint64_t next;
    do {
        next = seen & ~(bits | READERS_ASLEEP | WRITERS_ASLEEP);
        /* A full count steps back, since writers must see every time-out as a change. */
        next = (next & TIMEOUTS) == TIMEOUTS ? next - more : next + more;
    } while (!cas(&lock->state, &seen, next, RELAXED, RELAXED));
    return stile__futex_wake(low_half(&lock->state), EVERYONE, ANY_CLASS);
}
