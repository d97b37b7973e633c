/* The part of a recording (format.h) that only `stile profile` has. */
#ifndef STILE_TRACE_FORMAT_PROFILE_H
#define STILE_TRACE_FORMAT_PROFILE_H

#include "trace/format.h"

/* In trace_lock.reads: the low bits count present readers, and the rest every read lock taken. */
#define READER_BITS 20
#define READER_MASK ((UINT64_C(1) << READER_BITS) - 1)

/* In trace_lock.owner, when profiling. The index of the holder's record is added to the second. */
enum {
    OWNER_UNTIMED = 1,
    OWNER_TIMED,
};

/* Nanoseconds. Spinning cannot bridge such a hold, so no better lock would shorten its waits. */
#define LONG_HOLD 50000

/* Whether delay is charged to holders. A semaphore or futex may turn out to be used as a lock. */
static inline bool kind_has_holders(unsigned kind)
{
    return kind_is_lock(kind) || kind == KIND_SEM || kind == KIND_FUTEX;
}

static inline uint64_t acquisitions_of(const struct trace_lock *lock)
{
    return __atomic_load_n(&lock->writes, __ATOMIC_RELAXED) +
           (__atomic_load_n(&lock->reads, __ATOMIC_RELAXED) >> READER_BITS);
}

static inline struct trace_hold exclusive_hold(const struct trace_lock *lock)
{
    return (struct trace_hold){.stack = lock->owner ? lock->stack : 0,
                               .since = lock->owner >= OWNER_TIMED ? lock->since : 0,
                               .serial = (uint32_t)acquisitions_of(lock)};
}

/* When a hold is first known to have been in force, or 0. A waiter may have seen an untimed one. */
static inline int64_t known_start(const struct trace_lock *lock, const struct trace_hold *hold)
{
    /* Pairs with the release in note_contest. */
    uint32_t contested = __atomic_load_n(&lock->contested_serial, __ATOMIC_ACQUIRE);
    if (hold->since || (int32_t)(contested - hold->serial) < 0)
        return hold->since;
    return __atomic_load_n(&lock->contested_at, __ATOMIC_RELAXED);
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
 * Nobody knows how long a run will be, so the periods of a timeline grow with it: 32 of about a
 * millisecond, and then 16 to each doubling of the time since trace_header.started, up to 39 hours.
 */
enum {
    PERIOD_COUNT = 384,
    PERIOD_FRACTION_BITS = 4,
    PERIOD_UNIT_BITS = 20,
};

static inline unsigned period_of(int64_t elapsed)
{
    uint64_t units = (uint64_t)elapsed >> PERIOD_UNIT_BITS;
    unsigned shift =
        63 - (unsigned)__builtin_clzll(units | 1 << PERIOD_FRACTION_BITS) - PERIOD_FRACTION_BITS;
    unsigned period = (shift << PERIOD_FRACTION_BITS) + (unsigned)(units >> shift);
    return period < PERIOD_COUNT ? period : PERIOD_COUNT - 1;
}

static inline int64_t period_start(unsigned period)
{
    unsigned shift = period >> PERIOD_FRACTION_BITS ? (period >> PERIOD_FRACTION_BITS) - 1 : 0;
    return (int64_t)(period - (shift << PERIOD_FRACTION_BITS)) << (shift + PERIOD_UNIT_BITS);
}

/* Spreads a wait over the periods that it lasted. The times are since trace_header.started. */
static inline void timeline_add(int64_t timeline[PERIOD_COUNT], int64_t from, int64_t to)
{
    for (from = from > 0 ? from : 0; from < to;) {
        unsigned period = period_of(from);
        int64_t end = period_start(period + 1);
        end = end > to || period == PERIOD_COUNT - 1 ? to : end;
        __atomic_fetch_add(&timeline[period], end - from, __ATOMIC_RELAXED);
        from = end;
    }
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
    /* Waits on a semaphore or futex that could show how it is used, and those that show a lock. */
    uint64_t judged;
    uint64_t lock_like;
    uint32_t waits[BUCKET_COUNT];
    int64_t timeline[PERIOD_COUNT];
};

enum trace_role {
    ROLE_HOLDER,
    ROLE_WAITER,
    ROLE_WAKER,
    ROLE_COUNT,
};

/* The delay that one stack, in threads of one name, caused, suffered or ended on one row. */
struct trace_site {
    struct trace_site_key {
        uint32_t stack;
        uint16_t stats;
        uint16_t role;
        char thread[TRACE_NAME_SIZE];
    } key;
    uint64_t count;
    int64_t delay;
    int64_t long_time;   /* the length of */
    uint32_t long_holds; /* those of the `count` holds that lasted LONG_HOLD */
    uint32_t next;       /* in its hash chain */
};

/* A thread at a place. */
struct trace_actor {
    uint32_t tid;
    uint32_t stack;
    char name[TRACE_NAME_SIZE];
};

/* One wait or long hold. */
struct trace_span {
    int64_t begin;
    int64_t end;      /* written last */
    int64_t woken_at; /* 0 unless the waker is known */
    struct trace_actor actor, waker;
    uint16_t stats;
    uint16_t role;
};

/* Each class of length has a share of the table, so that brief spans cannot crowd out long ones. */
#define SPANS_PER_CLASS ((TRACE_MAX_SPANS - 1) / TRACE_SPAN_CLASSES)

/* The classes part at 100 us, 1 ms and 10 ms. */
static inline unsigned span_class_of(int64_t length)
{
    return (unsigned)((length >= 100000) + (length >= 1000000) + (length >= 10000000));
}

#endif
