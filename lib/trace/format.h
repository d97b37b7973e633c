/*
 * The memory that a traced process shares with the stile command: a header, then tables of
 * fixed-size records. Records refer to each other by index, and index 0 means "none". Times are
 * nanoseconds on CLOCK_MONOTONIC.
 *
 * What only one verb records is in format_check.h and format_profile.h.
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

/* Added to MODE: a profile also records each wait and long hold, in TABLE_SPANS. */
#define TRACE_WITH_SPANS 0x100

enum {
    TRACE_MAX_MODULES = 1 << 10,
    TRACE_MAX_FRAMES = 1 << 20,
    TRACE_MAX_THREADS = 1 << 14,
    TRACE_MAX_LOCKS = 1 << 21,
    TRACE_MAX_EVENTS = 1 << 21,
    TRACE_MAX_STATS = 1 << 16,
    TRACE_MAX_SITES = 1 << 18,
    TRACE_MAX_SPANS = 1 << 17,
    TRACE_SPAN_CLASSES = 4,
    TRACE_MAX_HOLDS = 64,
    TRACE_MAX_DEPTH = 64,
    TRACE_NAME_SIZE = 16,
    TRACE_FORK_DEPTH = 16,
    TRACE_FORK_SITES = 32,
};

enum trace_table_id {
    TABLE_MODULES,
    TABLE_FRAMES,
    TABLE_THREADS,
    TABLE_LOCKS,
    TABLE_EVENTS,
    TABLE_STATS,
    TABLE_SITES,
    TABLE_SPANS,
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

/* Where a thread of the parent had taken a lock that it held at the fork, or where it forked. */
struct trace_site_at_fork {
    uint64_t lock; /* its address; 0 for the fork itself */
    uint32_t tid;  /* 0 if this is unused */
    uint32_t reading;
    char name[TRACE_NAME_SIZE];
    uint64_t stack[TRACE_FORK_DEPTH]; /* return addresses, innermost first, and then zeros */
};

/* What this process started, and cannot say for itself that it has no recording. */
struct trace_untraced {
    uint32_t children; /* forked, and unable to reach the command */
    uint32_t programs; /* that will not load the tracer */
    char first_program[64];
};

struct trace_header {
    uint64_t magic;
    uint32_t version;
    uint32_t omitted;
    struct trace_table tables[TABLE_COUNT];
    /* The events are a ring. The tail is the one field that the command writes. */
    uint64_t event_head;
    uint64_t event_tail;
    struct trace_untraced untraced;
    struct trace_site_at_fork fork[TRACE_FORK_SITES]; /* only in a check */

    int64_t started;
    struct trace_span_class {
        uint64_t offered;
        int64_t filled_at; /* 0 until one is dropped */
    } span_classes[TRACE_SPAN_CLASSES];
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
    KIND_CHANNEL,
    KIND_PERMIT, /* what a parked thread waits for; only in a check */
    KIND_FUTEX,  /* the program's own; only in a profile */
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
    uint32_t stamp; /* the hold is stale unless this is still the lock's */
    uint32_t stack; /* where it was taken */
    uint32_t reading;

    /* Profile only. */
    int64_t since;   /* 0 unless sampled */
    uint32_t serial; /* the lock's acquisitions up to this one, modulo 2^32 */
};

/* Any object that can be waited on. The first 64 bytes are all that a fast path touches. */
struct trace_lock {
    _Alignas(64) struct trace_identity identity; /* the address is 0 while the record is free */
    uint64_t writes;                             /* profile: exclusive acquisitions */
    int32_t countdown;                           /* profile: acquisitions until the next sample */
    uint32_t owner; /* in a check the exclusive holder, or a semaphore's last taker */
    uint64_t delay; /* profile: see uncharged_delay */
    uint64_t delay_charged;
    int64_t contested_at; /* profile: when the first waiter came after `contested_serial` */
    uint32_t stack;    /* where the exclusive hold began; in a check, a semaphore's last taking */
    uint8_t contended; /* profile: lately, so that each hold needs its whole stack */
    uint8_t unwinds;   /* profile: left to spend on the stacks of holds that are not sampled */
    uint8_t repeats;   /* profile, a futex: a thread slept on a value that had been woken before */

    union {
        int64_t since;        /* profile: when the exclusive hold began, if it is timed */
        uint64_t woken_value; /* a futex: 1 more than what the last woken thread slept on */
    };
    uint32_t contested_serial; /* profile: see trace_hold.serial */
    uint32_t stamp;
    uint32_t generation; /* tells apart the objects that have had this record */
    uint32_t next;       /* in its hash chain */
    union {
        uint32_t next_free;
        struct {
            uint8_t foreign_release; /* some thread released it without having taken it */
            uint8_t in_events;
        };
        struct {
            uint64_t reads;
            int64_t held;
            int64_t sampled_at;
            uint32_t last_charged; /* a site */
            uint32_t counted;      /* acquisitions that `held` speaks for, modulo 2^32 */
            uint8_t burst; /* acquisitions still to be sampled because of recent contention */
            uint8_t period_log;
            uint8_t sampled; /* some hold was not timed */
            uint8_t charged; /* a holder was, after the latest waiter came, and `sampled` is set */
            /* These outlast the object, if the record is recycled for the next at its address. */
            uint16_t stats;  /* its record in TABLE_STATS */
            uint8_t tagged;  /* never set in a check */
            uint8_t claimed; /* by a thread that is deciding whether to recycle it */
        };
    };
};

_Static_assert(sizeof(struct trace_lock) == 128, "two cache lines");
_Static_assert(TRACE_MAX_STATS <= 1 << 16, "fits trace_lock.stats");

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
    struct trace_hold holds[TRACE_MAX_HOLDS]; /* oldest first; when profiling, only shared ones */
};

#endif
