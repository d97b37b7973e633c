/* The part of a recording (format.h) that only `stile profile` has. */
#ifndef STILE_TRACE_FORMAT_PROFILE_H
#define STILE_TRACE_FORMAT_PROFILE_H

#include "trace/format.h"

/* In trace_lock.reads: the low bits count present readers, and the rest every read lock taken. */
#define READER_BITS 20
#define READER_MASK ((UINT64_C(1) << READER_BITS) - 1)

/* In trace_lock.owner, when profiling. */
enum {
    OWNER_UNTIMED = 1,
    OWNER_TIMED,
};

static inline struct trace_hold exclusive_hold(const struct trace_lock *lock)
{
    bool timed = lock->owner == OWNER_TIMED;
    return (struct trace_hold){.stack = timed ? lock->stack : 0,
                               .pc = lock->owner ? lock->pc : 0,
                               .sp = lock->sp,
                               .since = timed ? lock->since : 0};
}

static inline uint64_t acquisitions_of(const struct trace_lock *lock)
{
    return __atomic_load_n(&lock->writes, __ATOMIC_RELAXED) +
           (__atomic_load_n(&lock->reads, __ATOMIC_RELAXED) >> READER_BITS);
}

static inline bool is_sampled(const struct trace_lock *lock)
{
    return lock->sampled || lock->counted != (uint32_t)acquisitions_of(lock);
}

/*
 * The delay that a lock has caused is the integral of its number of waiters over time. One word
 * keeps it: the low bits count the waiters, and the rest sum the times at which waiters left, less
 * those at which they came. `delay_charged` is the part that has been charged to holders.
 */
#define WAITER_BITS 16
#define WAITER_MASK ((UINT64_C(1) << WAITER_BITS) - 1)

_Static_assert(TRACE_MAX_THREADS <= WAITER_MASK, "every thread may wait for one lock");

/* Slightly negative if two threads read the clock in one order and wrote in the other. */
static inline int64_t uncharged_delay(uint64_t delay, uint64_t delay_charged, int64_t now)
{
    uint64_t total =
        (delay & ~WAITER_MASK) + ((delay & WAITER_MASK) * (uint64_t)now << WAITER_BITS);
    return (int64_t)(total - delay_charged) >> WAITER_BITS;
}

/* Eight buckets to each doubling, from 64 ns up. */
enum {
    BUCKET_COUNT = 256,
    BUCKET_FRACTION_BITS = 3,
    BUCKET_FIRST_POWER = 6,
};

static inline unsigned bucket_of(int64_t ns)
{
    if (ns < 1 << BUCKET_FIRST_POWER)
        return 0;
    unsigned power = 63 - (unsigned)__builtin_clzll((uint64_t)ns);
    unsigned fraction = (ns >> (power - BUCKET_FRACTION_BITS)) & ((1 << BUCKET_FRACTION_BITS) - 1);
    unsigned bucket = (power - BUCKET_FIRST_POWER) << BUCKET_FRACTION_BITS | fraction;
    return bucket < BUCKET_COUNT ? bucket : BUCKET_COUNT - 1;
}

/* The least time that is past `bucket`. */
static inline int64_t bucket_limit(unsigned bucket)
{
    int64_t steps = (1 << BUCKET_FRACTION_BITS) + (bucket & ((1 << BUCKET_FRACTION_BITS) - 1)) + 1;
    return steps << ((bucket >> BUCKET_FRACTION_BITS) + BUCKET_FIRST_POWER - BUCKET_FRACTION_BITS);
}

/*
 * A row of the profile, never freed: one object, or with address 0 a group of those first used at
 * one place. Acquisitions and hold time stay in a lock's own record until that is freed.
 */
struct trace_stats {
    struct trace_identity identity;
    uint32_t members;
    uint32_t own_rows; /* of a group: objects from its place that have a row of their own */
    uint32_t next;     /* in its hash chain */
    uint32_t sampled;
    uint64_t acquisitions;
    int64_t held;
    int64_t waited;
    int64_t worst;
    uint32_t waits[BUCKET_COUNT];
};

enum trace_role {
    ROLE_HOLDER,
    ROLE_WAITER,
};

/* The delay that one piece of code, in threads of one name, caused or suffered on one row. */
struct trace_site {
    struct trace_site_key {
        uint64_t top; /* a return address to put in place of `replaced` inner frames, or 0 */
        uint32_t stack;
        uint16_t stats;
        uint8_t role;
        uint8_t replaced;
        char thread[TRACE_NAME_SIZE];
    } key;
    uint64_t count;
    int64_t delay;
    _Alignas(16) uint32_t next; /* in its hash chain */
};

#endif
