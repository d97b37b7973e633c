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

/* The bits of a lock's `hints` from here up are the tracer's. The lock only ever preserves them. */
#define OBSERVER_TAG_SHIFT 8

struct observation {
    enum observed_action action;
    enum observed_patience patience;
    void *object;
    uint32_t *hints; /* NULL if the object has none */
    void *caller;
};

void stile__observe_begin(struct observation *observation);

/* After an unlock the object may be gone. */
void stile__observe_end(struct observation *observation, bool succeeded);

/* Evaluates `call`, which gives 0 or an errno value, as an observed action. */
#define OBSERVED(action, patience, object, hints, call)                                            \
    (likely(!stile_observed_) ? (call) : __extension__({                                           \
        struct observation observation_ = {action, patience, object, hints,                        \
                                           __builtin_return_address(0)};                           \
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
