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
    OBSERVE_CHANNEL_SLEEP, /* this and the next: only the time in the kernel */
    OBSERVE_PARK_SLEEP,
    OBSERVE_ONCE_WAIT, /* succeeds if the caller is to run the routine, which a release then ends */
};

enum observed_patience {
    OBSERVE_FOREVER,
    OBSERVE_TIMED,
    OBSERVE_TRY,
};

/* Of a call that shows its steps, the tracer hears nothing until the fast one has won or failed. */
enum observed_step {
    OBSERVE_WHOLE_CALL,
    OBSERVE_FAST_STEP,
    OBSERVE_SLOW_STEP,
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
    void *caller;    /* the return address of the program's call */
    void *frame;     /* and the stack pointer that goes with it */
    enum observed_lock lock;
    enum observed_step step;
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
    void (*end)(struct observation *observation, bool succeeded); /* not called for an unlock */
    void (*release)(void *address);
};

/* A call that will wake threads. An old tracer lacks STILE_WAKE_TRACER, and hears nothing. */
struct wake_observation {
    enum observed_wake {
        OBSERVE_SIGNAL,
        OBSERVE_BROADCAST,
        OBSERVE_POST,
    } action;
    void *object;
    uint32_t *hints;
    void *caller;
    void *frame;
};

#define STILE_WAKE_TRACER stile_wake_tracer_1

struct wake_observer {
    void (*wakes)(const struct wake_observation *wake);
};

/* Set as well in a program that is being shaken. The shaker hears of every call, and may pause. */
#define SHAKE_VARIABLE "STILE_SHAKE"
#define STILE_SHAKER   stile_shaker_1

struct shaker {
    void (*before)(const struct observation *observation);
    void (*after)(const struct observation *observation); /* the object may be gone */
    void (*before_wake)(const struct wake_observation *wake);
};

void stile__observe_wake(const struct wake_observation *wake);

#define OBSERVE_WAKE(action, object, hints)                                                        \
    (unlikely(stile_observed_)                                                                     \
         ? stile__observe_wake(&(struct wake_observation){                                         \
               action, object, hints, __builtin_return_address(0), __builtin_dwarf_cfa()})         \
         : (void)0)

/* An initialiser would clear the notes too, which costs as much as the lock. */
#define OBSERVATION_INIT(observation, action_, patience_, object_, hints_, step_)                  \
    ((observation).action = (action_), (observation).patience = (patience_),                       \
     (observation).object = (object_), (observation).hints = (hints_),                             \
     (observation).lock = OBSERVED_LOCK(object_), (observation).step = (step_),                    \
     (observation).caller = __builtin_return_address(0),                                           \
     (observation).frame = __builtin_dwarf_cfa())

static inline bool observation_is_unlock(const struct observation *observation)
{
    return observation->action == OBSERVE_UNLOCK || observation->action == OBSERVE_READ_UNLOCK;
}

void stile__observe_begin(struct observation *observation);

/* The lock's fast path has failed. */
void stile__observe_busy(struct observation *observation);

/* After an unlock the object may be gone. */
void stile__observe_end(struct observation *observation, bool succeeded);

#define OBSERVE_(action, patience, object, hints, step, call)                                      \
    __extension__({                                                                                \
        struct observation observation_;                                                           \
        OBSERVATION_INIT(observation_, action, patience, object, hints, step);                     \
        stile__observe_begin(&observation_);                                                       \
        int result_ = (call);                                                                      \
        stile__observe_end(&observation_, result_ == 0);                                           \
        result_;                                                                                   \
    })

/* Evaluates `call`, which gives 0 or an errno value, as an observed action. */
#define OBSERVED(action, patience, object, hints, call)                                            \
    (likely(!stile_observed_)                                                                      \
         ? (call)                                                                                  \
         : OBSERVE_(action, patience, object, hints, OBSERVE_WHOLE_CALL, call))

#define OBSERVED_PATIENCE(deadline) ((deadline).at ? OBSERVE_TIMED : OBSERVE_FOREVER)

/* The same for `fast ? 0 : slow`, which spares the tracer from guessing whether the call waits. */
#define OBSERVED_IN_STEPS(action, patience, object, hints, fast, slow)                             \
    (likely(!stile_observed_)                                                                      \
         ? ((fast) ? 0 : (slow))                                                                   \
         : OBSERVE_(action, patience, object, hints, OBSERVE_FAST_STEP,                            \
                    (fast) ? 0 : (stile__observe_busy(&observation_), (slow))))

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
