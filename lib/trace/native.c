/* The native locks, as sys/observe.c reports them. */
#include "sync/sem.h"
#include "trace/call.h"

struct __attribute__((may_alias)) notes {
    struct call call;
};

_Static_assert(sizeof(struct notes) <= sizeof((struct observation){0}.notes), "the notes fit");

static struct call *call_of(struct observation *observation)
{
    return &((struct notes *)observation->notes)->call;
}

static struct object object_of(const struct observation *observation)
{
    struct object object = {observation->object, observation->hints, KIND_MUTEX, false};
    switch (observation->action) {
    case OBSERVE_COND_WAIT:
        object.kind = KIND_COND;
        break;
    case OBSERVE_SEM_WAIT:
        object.kind = KIND_SEM;
        break;
    case OBSERVE_BARRIER_WAIT:
        object.kind = KIND_BARRIER;
        break;
    default:
        if (observation->lock != OBSERVE_MUTEX)
            object.kind = observation->lock == OBSERVE_RWLOCK ? KIND_RWLOCK : KIND_SPIN;
    }
    return object;
}

static void begin(struct observation *observation)
{
    struct call *call = call_of(observation);
    call->object = object_of(observation);
    call->origin = CALLER;
    call->origin.first_shown = (uintptr_t)observation->caller;
    call->patience = (uint8_t)observation->patience;
    call->reading =
        observation->action == OBSERVE_READ_LOCK || observation->action == OBSERVE_READ_UNLOCK;

    if (observation->action == OBSERVE_UNLOCK || observation->action == OBSERVE_READ_UNLOCK) {
        stile__call_releases(&call->object, call->reading, &call->origin);
    } else if (call_begin(call)) {
        bool busy = call->object.kind == KIND_SEM ? sem_count(observation->object) == 0
                                                  : !kind_is_lock(call->object.kind);
        stile__call_may_block(call, busy);
    }
}

static void end(struct observation *observation, bool succeeded)
{
    struct call *call = call_of(observation);
    if (!call->lock)
        return;
    call->origin = CALLER;
    call->origin.first_shown = (uintptr_t)observation->caller;
    stile__call_end(call, succeeded ? OUTCOME_TAKEN : OUTCOME_GAVE_UP);
}

/* Of all that the library releases, only a semaphore has a record. */
static void release(void *address)
{
    if (mode_is(TRACE_CHECK))
        stile__call_releases(&(struct object){address, NULL, KIND_SEM, false}, false, NULL);
}

STILE_API const struct observer STILE_TRACER = {begin, end, release};
