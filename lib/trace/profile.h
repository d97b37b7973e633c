/*
 * What `stile profile` records. Every acquisition is counted and every wait is timed. A hold is
 * timed only if the lock is slow or has just been contended, or as a sample. Its stack is taken as
 * it begins: whole if it is timed or the lock has lately been contended, else just the inner
 * frames.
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

/* Frames taken of a hold that nobody is likely to wait for: a wrapper, and its caller. */
#define INNER_FRAMES 2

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

/* Whether, besides, its stack is in the trie already. If so, leaves that in `*stack`. */
static inline bool profile_is_quick(const struct trace_lock *lock, const struct origin *origin,
                                    uint32_t *stack)
{
    return profile_skips_sample(lock) && !load(&lock->contended, RELAXED) &&
           replay(origin, INNER_FRAMES, stack);
}

/* The stack of a hold that is not sampled. It may lack outer frames. */
uint32_t stile__hold_stack(struct trace_lock *lock, const struct origin *origin);

/* The caller holds the lock exclusively. */
static inline void profile_count_write(struct trace_lock *lock, uint32_t stack)
{
    store(&lock->writes, lock->writes + 1, RELAXED);
    store(&lock->countdown, lock->countdown - 1, RELAXED);
    store(&lock->owner, OWNER_UNTIMED, RELAXED);
    lock->stack = stack;
}

/* All that releasing an exclusive hold needs, unless this returns false. */
static inline bool profile_release_fast(struct trace_lock *lock)
{
    if (lock->owner >= OWNER_TIMED || profile_must_charge(lock))
        return false;
    store(&lock->owner, 0, RELAXED);
    return true;
}

/* Says whether the call will probably wait. If not, readies it to notice afterwards that it did. */
bool stile__profile_expects_wait(struct call *call);

void stile__profile_blocks(struct call *call);
void stile__profile_end(struct call *call, enum outcome outcome);
void stile__profile_releases(struct trace_lock *lock, bool reading);

/* The call has taken its object. `now` is 0 unless it waited. */
void stile__profile_took(struct call *call, int64_t now);

/* The waiter that has just taken the lock spent its last moments waking up. */
void stile__profile_charge_wake_up(struct trace_lock *lock, int64_t now);

/* Before a semaphore is posted. Safe in a signal handler. */
void stile__profile_posts(const struct object *object, const struct origin *origin);

/* Before a futex is woken. If it is a lock, the waker is the holder that kept them waiting. */
void stile__profile_charge_waker(struct trace_lock *lock, const struct origin *origin);

/* Before up to `count` threads that wait on a condition variable, semaphore or futex are woken. */
void stile__profile_wakes(const void *address, int32_t count, const struct origin *origin);

/* The same for a holder that lets go, at a place that is known. This thread has a record. */
void stile__wake_by_holder(const void *address, uint32_t stack, int64_t now);

/* A thread begins or ceases to wait on an object that is not a lock. */
void stile__wake_expect(const void *address, int64_t now);
void stile__wake_forgo(const void *address);

/* The wake that ended a wait which began at `since`. Its time is 0 if none was seen. */
struct wake stile__wake_claim(const void *address, int64_t since);

/* Records this thread's wait or hold, if spans are wanted and there is room. `wake` may be NULL. */
void stile__span_add(struct trace_site_key key, int64_t begin, int64_t end,
                     const struct wake *wake);

/* Under the table lock. */
void stile__stats_open(struct trace_lock *lock, uintptr_t address);
void stile__stats_close(struct trace_lock *lock);

/*
 * Closes and opens the claimed record, for a new object at its address that was first used at
 * `stack`. Returns false, having done nothing, if that needs the table lock.
 */
bool stile__stats_recycle(struct trace_lock *lock, uint32_t stack);

/* The row that a wait counts in. A lock that is waited for may leave its group for its own. */
uint16_t stile__stats_for_wait(struct trace_lock *lock);

/* Adds one time to the site with this key and that thread's name. NULL if there is no room. */
struct trace_site *stile__site_add(struct trace_site_key key, const struct trace_thread *thread,
                                   int64_t delay);

#endif
