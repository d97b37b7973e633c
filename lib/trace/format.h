/*
 * The memory that a traced process shares with the stile command: a header, then tables of
 * fixed-size records. Records refer to each other by index, and index 0 means "none". Times are
 * nanoseconds on CLOCK_MONOTONIC.
 *
 * Each process image makes its own recording, so addresses and limits are per process. It sends
 * the descriptor to the socket named by TRACE_VARIABLE, with the token found there as the message.
 */
#ifndef STILE_TRACE_FORMAT_H
#define STILE_TRACE_FORMAT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TRACE_MAGIC   UINT64_C(0x636572656c697473) /* "stilerec" */
#define TRACE_VERSION 1

/* TRACE_VARIABLE is "MODE:PID:UID:SOCKET:TOKEN": three decimal numbers, and two keys this long. */
#define TRACE_KEY_SIZE 32

enum trace_mode {
    TRACE_CHECK = 1,
    TRACE_PROFILE,
};

enum {
    TRACE_MAX_MODULES = 1 << 10,
    TRACE_MAX_FRAMES = 1 << 20,
    TRACE_MAX_THREADS = 1 << 14,
    TRACE_MAX_LOCKS = 1 << 21,
    TRACE_MAX_EVENTS = 1 << 21,
    TRACE_MAX_ACCOUNTS = 1 << 16,
    TRACE_MAX_SITES = 1 << 18,
    TRACE_MAX_HOLDS = 64,
    TRACE_MAX_DEPTH = 64,
    TRACE_NAME_SIZE = 16,
};

enum trace_table_id {
    TABLE_MODULES,
    TABLE_FRAMES,
    TABLE_THREADS,
    TABLE_LOCKS,
    TABLE_EVENTS,
    TABLE_ACCOUNTS,
    TABLE_SITES,
    TABLE_COUNT,
};

/* Bits of trace_header.omitted. That of a table says that it was full. */
#define OMITTED_FROM(table) (1U << (table))
#define OMITTED_HOLDS       (1U << TABLE_COUNT)

struct trace_table {
    uint64_t offset;
    uint32_t capacity;
    uint32_t used;
};

struct trace_header {
    uint64_t magic;
    uint32_t version;
    uint32_t omitted;
    struct trace_table tables[TABLE_COUNT];
    /* The events are a ring. The tail is the one field that the command writes. */
    uint64_t event_head;
    uint64_t event_tail;
};

/* Module 1 is the executable. */
struct trace_module {
    uint64_t start, end;
    uint64_t bias; /* what was added to the addresses in the file */
    uint32_t unloaded;
    char path[4068];
};

/* In trace_frame.size. */
#define FRAME_UNPREDICTABLE 0
#define FRAME_OUTERMOST     UINT32_MAX

/* Stacks share their inner frames, as a trie. A stack is named by its outermost frame. */
struct trace_frame {
    uint64_t pc;
    uint32_t callee;
    uint16_t module;
    uint8_t interrupted; /* by a signal, so `pc` is not a return address */

    uint32_t size;        /* bytes from this frame's stack pointer to its caller's */
    uint32_t return_slot; /* and to the word that holds its return address */
    uint32_t next;        /* in its hash chain */
};

enum trace_kind {
    KIND_MUTEX,
    KIND_RWLOCK,
    KIND_SPIN,
    KIND_ONCE, /* held while its routine runs; only in a check */
    KIND_COND,
    KIND_SEM,
    KIND_BARRIER,
    KIND_CHANNEL, /* this and the next: only in a check */
    KIND_PERMIT,  /* what a parked thread waits for */
    KIND_COUNT,
};

/* Whether threads hold objects of this kind, rather than only wait on them. */
static inline bool kind_is_lock(unsigned kind)
{
    return kind <= KIND_ONCE;
}

/* Enough to name an object, also after it is gone. */
struct trace_identity {
    uint64_t address;
    uint32_t first_stack;
    uint16_t module; /* 0 unless it is a global */
    uint8_t kind;
    uint8_t may_be_shared; /* with another process; never so for a global */
};

struct trace_hold {
    uint32_t lock;
    uint32_t stamp; /* the hold is void unless this is still the lock's */
    uint32_t stack; /* where it was taken; when profiling, 0 unless sampled */
    uint32_t reading;

    /* Profile only. */
    uint64_t pc, sp; /* of the call that took it */
    int64_t since;   /* 0 unless sampled */
};

/* In trace_lock.reads: the low bits count present readers, and the rest every read lock taken. */
#define READER_BITS 20
#define READER_MASK ((UINT64_C(1) << READER_BITS) - 1)

/* Any object that can be waited on. The first 64 bytes are all that a quiet lock touches. */
struct trace_lock {
    _Alignas(64) struct trace_identity identity; /* the address is 0 while the record is free */
    uint64_t writes;                             /* profile: exclusive acquisitions */
    int32_t countdown;                           /* profile: acquisitions until the next sample */
    uint32_t owner; /* in a check the exclusive holder, or a semaphore's last taker */
    uint64_t queue; /* profile: see queue_owed */
    uint64_t settled;
    uint64_t pc, sp; /* profile: of the call that last took it exclusively */

    int64_t since;  /* profile: when the exclusive hold began; 0 unless sampled */
    uint32_t stack; /* where it began; in a check, where a semaphore was last taken */
    uint32_t stamp;
    uint32_t generation; /* tells apart the objects that have had this record */
    uint32_t next;       /* in its hash chain */
    union {
        uint32_t next_free;
        struct {
            uint8_t handed_over; /* some thread released it without having taken it */
            uint8_t in_events;
        };
        struct {
            uint64_t reads;
            int64_t held;
            int64_t sampled_at;
            uint32_t last_blamed; /* a site */
            uint32_t counted;     /* acquisitions that `held` speaks for, modulo 2^32 */
            uint16_t account;
            uint8_t warmth; /* acquisitions still to be sampled because of recent contention */
            uint8_t period_log;
            uint8_t sampled; /* some hold was not timed */
            uint8_t charged; /* a holder was, after the latest waiter came, and `sampled` is set */
        };
    };
};

_Static_assert(sizeof(struct trace_lock) == 128, "two cache lines");
_Static_assert(TRACE_MAX_ACCOUNTS <= 1 << 16, "fits trace_lock.account");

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
 * those at which they came. `settled` is the part that has been charged to holders.
 */
#define WAITER_BITS 16
#define WAITER_MASK ((UINT64_C(1) << WAITER_BITS) - 1)

_Static_assert(TRACE_MAX_THREADS <= WAITER_MASK, "every thread may wait for one lock");

/* Slightly negative if two threads read the clock in one order and wrote in the other. */
static inline int64_t queue_owed(uint64_t queue, uint64_t settled, int64_t now)
{
    uint64_t total =
        (queue & ~WAITER_MASK) + ((queue & WAITER_MASK) * (uint64_t)now << WAITER_BITS);
    return (int64_t)(total - settled) >> WAITER_BITS;
}

struct trace_wait {
    uint32_t lock; /* 0 in a join */
    uint32_t stack;
    uint64_t joined; /* a pthread_t */
    int64_t since;   /* profile only */
    uint8_t reading;
    uint8_t timed;
};

/* Outlives its thread for as long as that holds locks. */
struct trace_thread {
    _Alignas(128) uint32_t tid; /* 0 while the record is free */
    uint32_t sequence;          /* odd while `wait` is in progress */
    uint64_t handle;            /* its pthread_t */
    char name[TRACE_NAME_SIZE];
    struct trace_wait wait;
    uint32_t next_free;
    uint32_t hold_count;
    struct trace_hold holds[TRACE_MAX_HOLDS]; /* oldest first; when profiling, only read locks */
};

/* A nested acquisition is one THREAD, a HELD for each lock that it held, and one TAKEN. */
enum trace_event_type {
    EVENT_THREAD = 1,
    EVENT_HELD,
    EVENT_TAKEN,
    EVENT_HANDED_OVER, /* when that happens, and after each later mention of the lock */
};

struct trace_event {
    uint8_t type;
    uint8_t reading;
    uint32_t stack;
    union {
        struct {
            uint32_t lock;
            uint32_t generation;
            struct trace_identity identity;
        };
        struct {
            uint32_t tid;
            char name[TRACE_NAME_SIZE];
        };
    };
};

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
 * A row of the profile, never freed: one object, or with address 0 a pool of those first used at
 * one place. Acquisitions and hold time stay in a lock's own record until that is freed.
 */
struct trace_account {
    struct trace_identity identity;
    uint32_t members;
    uint32_t singled_out; /* of a pool: objects from its place that have their own account */
    uint32_t next;        /* in its hash chain */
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

/* The delay that one piece of code, in threads of one name, caused or suffered on one account. */
struct trace_site {
    struct trace_site_key {
        uint64_t top; /* a return address to put in place of `replaced` inner frames, or 0 */
        uint32_t stack;
        uint16_t account;
        uint8_t role;
        uint8_t replaced;
        char thread[TRACE_NAME_SIZE];
    } key;
    uint64_t count;
    int64_t delay;
    _Alignas(16) uint32_t next; /* in its hash chain */
};

/* Folds `value` into a running hash. */
static inline uint64_t hash_step(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

#endif
