/*
 * One call that may block, as both faces report it:
 *
 *     if (call_begin(&call)) { ... [call_blocks(&call)] ... call_end(&call, outcome); }
 */
#ifndef STILE_TRACE_CALL_H
#define STILE_TRACE_CALL_H

#include <errno.h>

#include "trace/registry.h"

struct call {
    struct object object; /* the address is NULL in a join */
    struct origin origin;
    uint8_t patience; /* an observed_patience */
    bool reading;
    bool tried; /* the lock's fast path has failed */

    bool waiting;
    uint16_t stats;
    uint32_t stack; /* 0 until needed */
    uint32_t stamp; /* profile: the lock's, when the wait began */
    struct trace_lock *lock;
    int64_t since;
    uint64_t conflicts; /* profile: see stile__profile_expects_wait */
};

/* An initialiser becomes a string instruction, which costs as much as the lock. */
static inline void call_init(struct call *call, struct object object, struct origin origin,
                             uint8_t patience, bool reading)
{
    call->object = object;
    call->origin = origin;
    call->patience = patience;
    call->reading = reading;
    call->tried = call->waiting = false;
    call->stats = 0;
    call->stack = 0;
    call->lock = NULL;
    call->since = 0;
    call->conflicts = 0;
}

enum outcome {
    OUTCOME_TAKEN,
    OUTCOME_GAVE_UP, /* after waiting: a deadline, a signal or cancellation */
    OUTCOME_REFUSED, /* without waiting */
};

static inline enum outcome outcome_of(int error)
{
    if (likely(error == 0) || error == EOWNERDEAD)
        return OUTCOME_TAKEN;
    return error == ETIMEDOUT || error == EINTR ? OUTCOME_GAVE_UP : OUTCOME_REFUSED;
}

static inline uint32_t call_stack(struct call *call)
{
    if (!call->stack)
        call->stack = stile__stack_of(&call->origin);
    return call->stack;
}

/* Returns whether this thread's calls are being recorded. */
static inline bool thread_is_traced(void)
{
    return (likely(is_recording()) || stile__trace_attach()) && likely(!stile__self.inside) &&
           (likely(own_record()) || stile__thread_register());
}

static inline bool call_begin(struct call *call)
{
    if (!thread_is_traced())
        return false;
    call->lock = find_lock(&call->object);
    if (unlikely(!call->lock))
        call->lock = stile__lock_register(&call->object, &call->origin);
    return call->lock;
}

/* The trace_kind of a native call's object. */
uint8_t stile__observed_kind(const struct observation *observation);

/* The thread is about to wait. `joined` is 0 unless this is a join. */
void stile__call_blocks(struct call *call, uint64_t joined);

/* The same for a caller that cannot try first, and can only guess whether the object is `busy`. */
void stile__call_may_block(struct call *call, bool busy);

/* By now the object may be gone, unless it is a lock. */
void stile__call_end(struct call *call, enum outcome outcome);

/* Before the object is unlocked or posted. Safe in a signal handler if it is a semaphore. */
void stile__call_releases(const struct object *object, bool reading);

#endif
