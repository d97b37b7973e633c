#include "trace/call.h"

#include "trace/check.h"
#include "trace/profile.h"

void stile__call_blocks(struct call *call, uint64_t joined)
{
    struct trace_thread *thread = stile__self.record;
    if (mode_is(TRACE_PROFILE))
        stile__profile_blocks(call);
    call->waiting = true;
    thread->wait = (struct trace_wait){
        .lock = call->lock ? lock_index(call->lock) : 0,
        .stack = call_stack(call),
        .joined = joined,
        .since = call->since,
        .reading = call->reading,
        .timed = call->patience != OBSERVE_FOREVER,
    };
    /* Odd already if a signal handler interrupted a wait, or jumped out of one. */
    store(&thread->sequence, (thread->sequence + 1) | 1, RELEASE);
}

void stile__call_may_block(struct call *call, bool busy)
{
    if (call->patience != OBSERVE_TRY &&
        (busy || mode_is(TRACE_CHECK) || stile__profile_expects_wait(call)))
        stile__call_blocks(call, 0);
}

void stile__call_end(struct call *call, enum outcome outcome)
{
    struct trace_thread *thread = own_record();
    /* A signal handler may have forked, leaving a call that belongs to the parent's recording. */
    if (unlikely(!is_recording() || !thread ||
                 (call->lock && (uintptr_t)call->lock - (uintptr_t)segment() >= sizeof *segment())))
        return;
    if (call->waiting)
        store(&thread->sequence, (thread->sequence | 1) + 1, RELEASE);

    if (mode_is(TRACE_PROFILE))
        stile__profile_end(call, outcome);
    else if (outcome == OUTCOME_TAKEN && call->lock)
        stile__check_took(call);
    call->waiting = false;
}

void stile__call_releases(const struct object *object, bool reading)
{
    struct trace_lock *lock = is_recording() ? find_lock(object) : NULL;
    if (!lock)
        return;
    if (mode_is(TRACE_PROFILE) && kind_is_lock(object->kind))
        stile__profile_releases(lock, reading);
    else if (mode_is(TRACE_CHECK) && !stile__self.inside)
        stile__check_releases(lock, reading);
}
