/*
 * What `stile profile` records. Every acquisition is counted and every wait is timed. A hold is
 * timed, and its stack taken, only if the lock is slow or has lately been contended, or as a
 * sample.
 */
#ifndef STILE_TRACE_PROFILE_H
#define STILE_TRACE_PROFILE_H

#include "sys/clock.h"
#include "trace/call.h"

/*
 * Charging a hold takes about 150 ns, with the lock held. So on a busy lock, while no new waiter
 * comes, a thread charges only the first hold that ends this many ticks (5 to 16 us) after the
 * last. That hold stands for those between: a sample weighted by duration, which never skips a long
 * one.
 */
#define CHARGE_GAP (1 << 14)

static inline uint64_t ticks(void)
{
#if defined(__x86_64__)
    return __builtin_ia32_rdtsc(); /* without the fence and the scaling of the clock */
#else
    return (uint64_t)stile__now();
#endif
}

static inline struct charge *latest_charge(const struct trace_lock *lock)
{
    return &stile__self.charges[lock_index(lock) % CHARGES_KEPT];
}

/* Whether the hold that is ending is to be charged with the delay so far. */
static inline bool profile_must_charge(const struct trace_lock *lock)
{
    uint64_t delay = load(&lock->delay, RELAXED);
    if (likely(delay == load(&lock->delay_charged, RELAXED)))
        return false;
    const struct charge *latest = latest_charge(lock);
    return !(delay & WAITER_MASK) || !load(&lock->charged, RELAXED) || latest->lock != lock ||
           ticks() - latest->ticks >= CHARGE_GAP;
}

/* Whether the next acquisition is one that only needs counting. */
static inline bool profile_skips_sample(const struct trace_lock *lock)
{
    return load(&lock->countdown, RELAXED) > 0;
}

/* The caller holds the lock exclusively. */
static inline void profile_count_write(struct trace_lock *lock, uintptr_t pc, uintptr_t sp)
{
    store(&lock->writes, lock->writes + 1, RELAXED);
    store(&lock->countdown, lock->countdown - 1, RELAXED);
    store(&lock->owner, OWNER_UNTIMED, RELAXED);
    lock->pc = pc;
    lock->sp = sp;
}

/* All that releasing an exclusive hold needs, unless this returns false. */
static inline bool profile_release_fast(struct trace_lock *lock)
{
    if (lock->owner == OWNER_TIMED || profile_must_charge(lock))
        return false;
    store(&lock->owner, 0, RELAXED);
    return true;
}

/* Says whether the call will probably wait. If not, readies it to notice afterwards that it did. */
bool stile__profile_expects_wait(struct call *call);

void stile__profile_blocks(struct call *call);
void stile__profile_end(struct call *call, enum outcome outcome);
void stile__profile_releases(struct trace_lock *lock, bool reading, const struct origin *origin);

/* Under the table lock. */
void stile__stats_open(struct trace_lock *lock, uintptr_t address);
void stile__stats_close(struct trace_lock *lock);

/* The row that a wait counts in. A lock that is waited for may leave its group for its own. */
uint16_t stile__stats_for_wait(struct trace_lock *lock);

/* The site with this key and this thread's name, or NULL if there is no room. */
struct trace_site *stile__site_of(struct trace_site_key key);

#endif
