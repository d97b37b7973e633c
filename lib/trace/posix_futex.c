/*
 * The program's own futex calls, in a profile. They go straight to the kernel, as they would
 * without Stile: a waiter that watched the word could leave before its waker had made any call.
 */
#include <sys/syscall.h>

#include "posix/futex.h"
#include "posix/next.h"
#include "trace/posix.h"
#include "trace/profile.h"

static long call_kernel(const struct futex_call *futex)
{
    return NEXT(syscall)(SYS_futex, futex->word, futex->op, futex->value, futex->timeout,
                         futex->word2, futex->classes);
}

/*
 * A futex is a lock if its waiters sleep on the same value again and again, which those of a
 * condition variable never do, and later wake it themselves, which a parked thread never does.
 */
static void note_wait(const struct call *call, uint64_t earlier_value, uint32_t value, bool woken)
{
    struct trace_lock *lock = call->lock;
    if (woken && earlier_value == value + UINT64_C(1))
        store(&lock->repeats, true, RELAXED);
    else if (woken)
        store(&lock->woken_value, value + UINT64_C(1), RELAXED);
    fetch_add(&segment()->stats[call->stats].judged, 1, RELAXED);
    struct futex_waits *last = &stile__self.futex;
    uint32_t waits = last->word == call->object.address ? last->waits : 0;
    *last = (struct futex_waits){call->object.address, call->stats, waits + 1};
}

static void note_wake(uint32_t *word, const struct origin *origin)
{
    struct trace_lock *lock =
        word ? find_lock(&(struct object){word, NULL, KIND_FUTEX, false}) : NULL;
    if (!lock)
        return;
    stile__profile_charge_waker(lock, origin);
    struct futex_waits *last = &stile__self.futex;
    if (last->word != word)
        return;
    if (load(&lock->repeats, RELAXED))
        fetch_add(&segment()->stats[last->stats].lock_like, last->waits, RELAXED);
    last->word = NULL;
}

static long wait_on_futex(const struct futex_call *futex, struct origin origin)
{
    struct call call;
    call_init(&call, (struct object){futex->word, NULL, KIND_FUTEX, false}, origin,
              futex->timeout ? OBSERVE_TIMED : OBSERVE_FOREVER, false);
    if (!futex->word || !call_begin(&call))
        return call_kernel(futex);
    uint64_t earlier_value = load(&call.lock->woken_value, RELAXED);
    stile__call_blocks(&call, 0);
    long result = call_kernel(futex);
    int error = result < 0 ? errno : 0;
    enum outcome outcome = error == EAGAIN ? OUTCOME_TAKEN : outcome_of(error);
    stile__call_end(&call, outcome);
    if (outcome == OUTCOME_TAKEN && mode_is(TRACE_PROFILE))
        note_wait(&call, earlier_value, (uint32_t)futex->value, !error);
    return result;
}

long stile__traced_futex(const struct futex_call *futex, uintptr_t pc, uintptr_t sp)
{
    struct origin origin = {pc, sp};
    if (!mode_is(TRACE_PROFILE) || !thread_is_traced())
        return stile__posix_futex(futex);
    if (!futex_op_waits(futex->op)) {
        note_wake(futex->word, &origin);
        stile__profile_wakes(futex->word, (int32_t)futex->value, &origin);
        return call_kernel(futex);
    }
    /* A wait that is being recorded already may sleep through syscall(2), in an old libstile.a. */
    return stile__self.record->sequence % 2 ? call_kernel(futex) : wait_on_futex(futex, origin);
}
