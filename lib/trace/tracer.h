/* The state of the tracer in a process and in a thread, and the tables that it fills. */
#ifndef STILE_TRACE_TRACER_H
#define STILE_TRACE_TRACER_H

#include <signal.h>
#include <stile/mutex.h>

#include "sys/atomic.h"
#include "sys/cpu.h"
#include "trace/format_check.h"
#include "trace/format_profile.h"
#include "trace/hash.h"

enum {
    FRAME_CHAINS = 1 << 16,
    LOCK_CHAINS = 1 << 19,
    GROUP_CHAINS = 1 << 12,
    SITE_CHAINS = 1 << 14,
    NESTING_SETS = 1 << 16,
    NESTING_WAYS = 8,
    CHARGES_KEPT = 4,
    WAKE_SETS = 1 << 12,
    WAKE_WAYS = 8,
};

/* The latest wakes of the objects whose addresses hash alike. See profile_wakes.c. */
struct wake_set {
    _Alignas(CACHE_LINE) uint32_t waiters;
    uint32_t written;   /* wakes, in all */
    int64_t arrived_at; /* the latest waiter */
    struct wake {
        const void *address;
        int64_t at;
        uint32_t stack;
        uint32_t thread;
        int32_t left; /* waiters that may still claim it */
        bool by_holder;
    } wakes[WAKE_WAYS];
};

/* Nearly all of this is never touched, and so takes no memory. */
struct segment {
    struct trace_header header;
    struct trace_module modules[TRACE_MAX_MODULES];
    struct trace_thread threads[TRACE_MAX_THREADS];
    struct trace_lock locks[TRACE_MAX_LOCKS];
    struct trace_frame frames[TRACE_MAX_FRAMES];
    struct trace_event events[TRACE_MAX_EVENTS];
    struct trace_stats stats[TRACE_MAX_STATS];
    struct trace_site sites[TRACE_MAX_SITES];
    struct trace_span spans[TRACE_MAX_SPANS];
    struct wake_set wake_sets[WAKE_SETS]; /* of no concern to the command */

    /* Indexes, of no concern to the command. Read freely; changed only under the table lock. */
    uint32_t frame_chains[FRAME_CHAINS];
    uint32_t lock_chains[LOCK_CHAINS];
    uint32_t group_chains[GROUP_CHAINS];
    uint32_t site_chains[SITE_CHAINS];
    uint64_t nestings_sent[NESTING_SETS][NESTING_WAYS];
};

/* Values of tracer.mode, besides a trace_mode. */
enum {
    TRACE_UNATTACHED = 0,
    TRACE_ATTACHING = TRACE_PROFILE + 1,
    TRACE_OFF,
};

#if defined(__x86_64__)
#define TRACER_ALIGNMENT 4096
#else
#define TRACER_ALIGNMENT 65536
#endif

/* Fills a page, which the kernel zeroes in a child: that then starts a recording of its own. */
struct tracer {
    _Alignas(TRACER_ALIGNMENT) uint32_t mode; /* its release publishes the rest */
    pid_t pid;
    bool with_spans;
    struct segment *segment;

    _Alignas(CACHE_LINE) stile_mutex_t table_lock;
    uint32_t free_locks;
    uint32_t removals; /* of locks from their chains, each of which may lead a search astray */
    uint32_t free_threads;
    uint32_t next_sweep; /* thread records in use at which to look for dead ones */
};

extern INTERNAL struct tracer stile__tracer;

struct traced_thread {
    struct trace_thread *record; /* NULL before the first call, or if there was no room */
    pid_t pid;                   /* of the process that the record is in */
    uint32_t index;
    bool refused;
    bool inside; /* the tracer or the unwinder is at work further up this stack: record nothing */
    uintptr_t stack_low, stack_high; /* a range that unwinding has shown to be stack */
    uint32_t unlisted_holds;         /* that did not fit in the record */
    int64_t named_at;
    struct charge {
        const struct trace_lock *lock;
        uint64_t ticks;
    } charges[CHARGES_KEPT]; /* profile: when this thread last charged a hold of that lock */
    struct futex_waits {
        const void *word;
        uint16_t stats;
        uint32_t waits;
    } futex; /* profile: what this thread last waited on, and how often since it last woke that */
};

extern INTERNAL __thread struct traced_thread stile__self;

static inline struct segment *segment(void)
{
    return stile__tracer.segment;
}

/* A thread that forks without running the handlers brings its parent's record into the child. */
static inline struct trace_thread *own_record(void)
{
    return likely(stile__self.pid == stile__tracer.pid) ? stile__self.record : NULL;
}

static inline bool mode_is(enum trace_mode mode)
{
    return load(&stile__tracer.mode, ACQUIRE) == mode;
}

static inline bool is_recording(void)
{
    uint32_t mode = load(&stile__tracer.mode, ACQUIRE);
    return mode == TRACE_CHECK || mode == TRACE_PROFILE;
}

/* Starts this process's recording unless that has been tried. Returns is_recording(). */
bool stile__trace_attach(void);

struct table_guard {
    sigset_t signals;
    int saved_errno;
};

/* The table lock. Not for a thread that is `inside`. */
void stile__tables_lock(struct table_guard *guard);
void stile__tables_unlock(struct table_guard *guard);

/* Under the table lock: a zeroed record. If there is none, says so in the header and returns 0. */
uint32_t stile__table_extend(enum trace_table_id table);

static inline bool table_is_full(enum trace_table_id table)
{
    return load(&segment()->header.omitted, RELAXED) & OMITTED_FROM(table);
}

static inline void note_omission(uint32_t bit)
{
    if (!(load(&segment()->header.omitted, RELAXED) & bit))
        fetch_or(&segment()->header.omitted, bit, RELAXED);
}

/* Under the table lock: the module that `address` lies in, or 0. */
uint16_t stile__module_of(uintptr_t address);

/* Under the table lock: marks the modules that are gone, and returns whether there were any. */
bool stile__modules_sweep(void);

/* Gives this thread a record. Returns whether there was room. */
bool stile__thread_register(void);

/* Each copies this thread's name to its record; the second not if it did so a moment ago. */
void stile__thread_read_name(void);
void stile__thread_refresh_name(int64_t now);

/* Removes a hold from this thread's list. */
static inline void drop_hold(struct trace_thread *thread, uint32_t position)
{
    /* Once, since a signal handler that posts a semaphore may drop a hold meanwhile. */
    uint32_t count = load(&thread->hold_count, RELAXED);
    if (position >= count)
        return;
    for (; position + 1 < count; position++)
        thread->holds[position] = thread->holds[position + 1];
    thread->hold_count = count - 1;
}

static inline bool hold_is_valid(const struct trace_hold *hold)
{
    return hold->stamp == load(&segment()->locks[hold->lock].stamp, RELAXED);
}

/* Drops the holds of locks that have been destroyed, or released by another thread. */
static inline void drop_stale_holds(struct trace_thread *thread)
{
    for (uint32_t i = thread->hold_count; i-- > 0;) {
        if (unlikely(!hold_is_valid(&thread->holds[i])))
            drop_hold(thread, i);
    }
}

/* The position of this thread's latest hold of `lock`, or -1. */
static inline int find_hold(const struct trace_thread *thread, uint32_t lock)
{
    int position = (int)thread->hold_count - 1;
    while (position >= 0 &&
           !(thread->holds[position].lock == lock && hold_is_valid(&thread->holds[position])))
        position--;
    return position;
}

#endif
