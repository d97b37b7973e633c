/* The native locks, as sys/observe.c reports them. */
#include "sync/sem.h"
#include "trace/check.h"
#include "trace/profile.h"

struct __attribute__((may_alias)) notes {
    struct trace_lock *to_count; /* if set, counting the acquisition is all there is to do */
    struct call call;
};

_Static_assert(sizeof(struct notes) <= sizeof((struct observation){0}.notes), "the notes fit");

static struct notes *notes_of(struct observation *observation)
{
    return (struct notes *)observation->notes;
}

static uint8_t kind_of(const struct observation *observation)
{
    switch (observation->action) {
    case OBSERVE_COND_WAIT:
        return KIND_COND;
    case OBSERVE_SEM_WAIT:
        return KIND_SEM;
    case OBSERVE_BARRIER_WAIT:
        return KIND_BARRIER;
    default:
        if (observation->lock == OBSERVE_MUTEX)
            return KIND_MUTEX;
        return observation->lock == OBSERVE_RWLOCK ? KIND_RWLOCK : KIND_SPIN;
    }
}

/* The record of a lock that is being taken or released exclusively, or NULL. */
static struct trace_lock *exclusive_record(const struct observation *observation)
{
    bool exclusive = observation->action == OBSERVE_LOCK || observation->action == OBSERVE_UNLOCK;
    if (is_recording() && exclusive && observation->hints)
        return find_by_tag(observation->object, observation->hints);
    return NULL;
}

static bool only_needs_counting(const struct trace_lock *lock)
{
    return mode_is(TRACE_PROFILE) && profile_is_quiet(lock) && !load(&lock->owner, RELAXED) &&
           !(load(&lock->reads, RELAXED) & READER_MASK);
}

static bool release_quickly(struct trace_lock *lock)
{
    return mode_is(TRACE_PROFILE) ? profile_release_quietly(lock) : check_release_latest(lock);
}

static void begin_call(struct observation *observation, uintptr_t pc, uintptr_t sp)
{
    struct call *call = &notes_of(observation)->call;
    *call = (struct call){
        .object = {observation->object, observation->hints, kind_of(observation), false},
        .origin = {pc, sp, (uintptr_t)observation->caller},
        .patience = (uint8_t)observation->patience,
        .reading =
            observation->action == OBSERVE_READ_LOCK || observation->action == OBSERVE_READ_UNLOCK,
    };
    if (observation->action == OBSERVE_UNLOCK || observation->action == OBSERVE_READ_UNLOCK) {
        stile__call_releases(&call->object, call->reading, &call->origin);
    } else if (call_begin(call)) {
        bool busy = call->object.kind == KIND_SEM ? sem_count(observation->object) == 0
                                                  : !kind_is_lock(call->object.kind);
        stile__call_may_block(call, busy);
    }
}

static void begin(struct observation *observation)
{
    struct notes *notes = notes_of(observation);
    struct trace_lock *lock = exclusive_record(observation);
    notes->call.lock = NULL;
    notes->to_count = NULL;
    if (lock && observation->action == OBSERVE_LOCK && only_needs_counting(lock))
        notes->to_count = lock;
    else if (!(lock && observation->action == OBSERVE_UNLOCK && release_quickly(lock)))
        begin_call(observation, CALLER.pc, CALLER.sp);
}

static void end(struct observation *observation, bool succeeded)
{
    struct notes *notes = notes_of(observation);
    if (notes->to_count && succeeded) {
        profile_count_write(notes->to_count, (uintptr_t)observation->caller, CALLER.sp);
    } else if (notes->call.lock) {
        notes->call.origin.pc = CALLER.pc;
        notes->call.origin.sp = CALLER.sp;
        stile__call_end(&notes->call, succeeded ? OUTCOME_TAKEN : OUTCOME_GAVE_UP);
    }
}

/* Of all that the library releases, only a semaphore has a record. */
static void release(void *address)
{
    if (mode_is(TRACE_CHECK))
        stile__call_releases(&(struct object){address, NULL, KIND_SEM, false}, false, NULL);
}

STILE_API const struct observer STILE_TRACER = {begin, end, release};
