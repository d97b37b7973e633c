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

uint8_t stile__observed_kind(const struct observation *observation)
{
    switch (observation->action) {
    case OBSERVE_COND_WAIT:
        return KIND_COND;
    case OBSERVE_SEM_WAIT:
        return KIND_SEM;
    case OBSERVE_BARRIER_WAIT:
        return KIND_BARRIER;
    case OBSERVE_CHANNEL_SLEEP:
        return KIND_CHANNEL;
    case OBSERVE_PARK_SLEEP:
        return KIND_PERMIT;
    case OBSERVE_ONCE_WAIT:
        return KIND_ONCE;
    default:
        if (observation->lock == OBSERVE_MUTEX)
            return KIND_MUTEX;
        return observation->lock == OBSERVE_RWLOCK ? KIND_RWLOCK : KIND_SPIN;
    }
}

/* The record of a lock that is being taken or released exclusively, or NULL. */
static inline struct trace_lock *exclusive_record(const struct observation *observation)
{
    bool exclusive = observation->action == OBSERVE_LOCK || observation->action == OBSERVE_UNLOCK;
    if (is_recording() && exclusive && observation->hints)
        return find_by_tag(observation->object, observation->hints);
    return NULL;
}

/* For a lock that does not show its steps. */
static bool only_needs_counting(const struct trace_lock *lock)
{
    return mode_is(TRACE_PROFILE) && profile_skips_sample(lock) && !load(&lock->owner, RELAXED) &&
           !(load(&lock->reads, RELAXED) & READER_MASK);
}

static bool release_quickly(struct trace_lock *lock)
{
    return mode_is(TRACE_PROFILE) ? profile_release_fast(lock) : check_release_latest(lock);
}

static struct object object_of(const struct observation *observation)
{
    return (struct object){observation->object, observation->hints,
                           stile__observed_kind(observation), false};
}

static struct origin origin_of(const struct observation *observation)
{
    return (struct origin){(uintptr_t)observation->caller, (uintptr_t)observation->frame};
}

static bool is_profiled(uint8_t kind)
{
    return kind != KIND_ONCE && kind != KIND_PERMIT;
}

static bool begin_call(struct observation *observation)
{
    struct call *call = &notes_of(observation)->call;
    call_init(call, object_of(observation), origin_of(observation), (uint8_t)observation->patience,
              observation->action == OBSERVE_READ_LOCK);
    call->tried = observation->step == OBSERVE_SLOW_STEP;
    return (is_profiled(call->object.kind) || mode_is(TRACE_CHECK)) && call_begin(call);
}

/* A rwlock's fast path also fails for reasons of its own. */
static bool is_busy(const struct call *call)
{
    if (call->object.kind == KIND_SEM)
        return call->tried || sem_count(call->object.address) == 0;
    return call->object.kind == KIND_MUTEX ? call->tried : !kind_is_lock(call->object.kind);
}

static NOINLINE void release_slowly(const struct observation *observation)
{
    struct object object = object_of(observation);
    stile__call_releases(&object, observation->action == OBSERVE_READ_UNLOCK);
}

static NOINLINE void begin_wait(struct observation *observation, struct trace_lock *lock)
{
    struct notes *notes = notes_of(observation);
    bool whole = observation->step == OBSERVE_WHOLE_CALL;
    notes->to_count = lock && whole && only_needs_counting(lock) ? lock : NULL;
    notes->call.lock = NULL;
    if (!notes->to_count && begin_call(observation))
        stile__call_may_block(&notes->call, is_busy(&notes->call));
}

static void begin(struct observation *observation)
{
    struct trace_lock *lock = exclusive_record(observation);
    if (!observation_is_unlock(observation))
        begin_wait(observation, lock);
    else if (!lock || !release_quickly(lock))
        release_slowly(observation);
}

static void count(struct trace_lock *lock, const struct observation *observation)
{
    struct origin origin = origin_of(observation);
    profile_count_write(lock, stile__hold_stack(lock, &origin));
}

static void took_at_once(struct observation *observation)
{
    struct trace_lock *lock = exclusive_record(observation);
    if (lock && mode_is(TRACE_PROFILE) && profile_skips_sample(lock)) {
        count(lock, observation);
    } else if (lock && mode_is(TRACE_CHECK) && own_record() && !stile__self.inside) {
        struct origin origin = origin_of(observation);
        stile__check_holds(lock, stile__stack_of(&origin), false,
                           observation->patience == OBSERVE_FOREVER);
    } else if (begin_call(observation)) {
        stile__call_end(&notes_of(observation)->call, OUTCOME_TAKEN);
    }
}

static void end(struct observation *observation, bool succeeded)
{
    struct notes *notes = notes_of(observation);
    if (observation->step == OBSERVE_FAST_STEP)
        took_at_once(observation);
    else if (notes->to_count && succeeded)
        count(notes->to_count, observation);
    else if (notes->call.lock)
        stile__call_end(&notes->call, succeeded ? OUTCOME_TAKEN : OUTCOME_GAVE_UP);
}

/* Of all that the library releases, only a semaphore and a once-flag have records. */
static void release(void *address)
{
    struct trace_lock *lock = mode_is(TRACE_CHECK) ? stile__lock_at(address) : NULL;
    if (lock && !stile__self.inside &&
        (lock->identity.kind == KIND_SEM || lock->identity.kind == KIND_ONCE))
        stile__check_releases(lock, false);
}

STILE_API const struct observer STILE_TRACER = {begin, end, release};

static void wakes(const struct wake_observation *wake)
{
    struct origin origin = {(uintptr_t)wake->caller, (uintptr_t)wake->frame};
    if (wake->action == OBSERVE_POST)
        stile__profile_posts(&(struct object){wake->object, wake->hints, KIND_SEM, false}, &origin);
    else
        stile__profile_wakes(wake->object, wake->action == OBSERVE_SIGNAL ? 1 : INT32_MAX, &origin);
}

STILE_API const struct wake_observer STILE_WAKE_TRACER = {wakes};
