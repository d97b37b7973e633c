/*
 * Tells ThreadSanitizer and the tracer what the native API does. With neither in the process, that
 * costs one test of stile_observed_.
 */
#ifndef STILE_SYS_OBSERVE_H
#define STILE_SYS_OBSERVE_H

#include <stile/base.h>

#include "sys/cpu.h"

enum observed_action {
    OBSERVE_LOCK,
    OBSERVE_UNLOCK,
    OBSERVE_READ_LOCK,
    OBSERVE_READ_UNLOCK,
    OBSERVE_COND_WAIT, /* the mutex is observed apart: unlocked before this, locked after */
    OBSERVE_SEM_WAIT,
    OBSERVE_BARRIER_WAIT,
};

enum observed_patience {
    OBSERVE_FOREVER,
    OBSERVE_TIMED,
    OBSERVE_TRY,
};

/* What a report calls the object of a lock or an unlock. */
enum observed_lock {
    OBSERVE_MUTEX,
    OBSERVE_RWLOCK,
    OBSERVE_SPINLOCK,
};

struct stile_rwlock;
struct stile_spin;
struct stile_ticket;
struct stile_mcs;

/* clang-format off */
#define OBSERVED_LOCK(object) _Generic((object), \
    struct stile_rwlock *: OBSERVE_RWLOCK, \
    struct stile_spin *: OBSERVE_SPINLOCK, \
    struct stile_ticket *: OBSERVE_SPINLOCK, \
    struct stile_mcs *: OBSERVE_SPINLOCK, \
    default: OBSERVE_MUTEX)
/* clang-format on */

/* The bits of a lock's `hints` from here up are the tracer's. The lock only ever preserves them. */
#define OBSERVER_TAG_SHIFT 8

struct observation {
    enum observed_action action;
    enum observed_patience patience;
    void *object;
    uint32_t *hints; /* NULL if the object has none */
    void *caller;
    enum observed_lock lock;
    uint64_t notes[12]; /* the tracer's, from begin to end */
};

/* Set in the environment of a program that is being traced. */
#define TRACE_VARIABLE "STILE_TRACE"

/*
 * What the tracing library exports as STILE_TRACER. A program may have an old libstile.a built in,
 * so a change to this or to an observation needs a new name.
 */
#define STILE_TRACER stile_tracer_1

struct observer {
    void (*begin)(struct observation *observation);
    void (*end)(struct observation *observation, bool succeeded);
    void (*release)(void *address);
};

/* An initialiser would clear the notes too, which costs as much as the lock. */
static inline void observation_init(struct observation *observation, enum observed_action action,
                                    enum observed_patience patience, void *object, uint32_t *hints,
                                    enum observed_lock lock, void *caller)
{
    observation->action = action;
    observation->patience = patience;
    observation->object = object;
    observation->hints = hints;
    observation->lock = lock;
    observation->caller = caller;
}

void stile__observe_begin(struct observation *observation);

/* After an unlock the object may be gone. */
void stile__observe_end(struct observation *observation, bool succeeded);

/* Evaluates `call`, which gives 0 or an errno value, as an observed action. */
#define OBSERVED(action, patience, object, hints, call)                                            \
    (likely(!stile_observed_) ? (call) : __extension__({                                           \
        struct observation observation_;                                                           \
        observation_init(&observation_, action, patience, object, hints, OBSERVED_LOCK(object),    \
                         __builtin_return_address(0));                                             \
        stile__observe_begin(&observation_);                                                       \
        int result_ = (call);                                                                      \
        stile__observe_end(&observation_, result_ == 0);                                           \
        result_;                                                                                   \
    }))

void stile__observe_release(void *address);
void stile__observe_acquire(void *address);

/* What a thread did before observe_release happens before what follows observe_acquire. */
static inline void observe_release(void *address)
{
    if (unlikely(stile_observed_))
        stile__observe_release(address);
}

static inline void observe_acquire(void *address)
{
    if (unlikely(stile_observed_))
        stile__observe_acquire(address);
}

#endif
