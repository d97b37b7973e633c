/* What `stile check` records: the locks that each thread holds, and each new nesting of them. */
#ifndef STILE_TRACE_CHECK_H
#define STILE_TRACE_CHECK_H

#include "trace/call.h"
#include "trace/unpublished.h"

void stile__check_took(struct call *call);
void stile__check_releases(struct trace_lock *lock, bool reading);

/* This thread has taken `lock`. `waited`: by a call that would have waited for ever. */
void stile__check_holds(struct trace_lock *lock, uint32_t stack, bool reading, bool waited);

/* All that releasing the latest exclusive hold needs, unless this returns false. */
static inline bool check_release_latest(struct trace_lock *lock)
{
    struct trace_thread *thread = own_record();
    uint32_t count = thread ? thread->hold_count : 0;
    if (!count || thread->holds[count - 1].lock != lock_index(lock) ||
        thread->holds[count - 1].stamp != load(&lock->stamp, RELAXED))
        return false;
    thread->hold_count = count - 1;
    note_release(lock_index(lock));
    store(&lock->owner, 0, RELAXED);
    return true;
}

#endif
