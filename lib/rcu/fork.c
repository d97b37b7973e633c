#include "rcu/fork.h"

#include <pthread.h>
#include <urcu/urcu-bp.h>

#include "rcu/reclaim.h"
#include "rcu/section.h"
#include "wait/eventcount.h"

bool stile__rcu_in_use;

/* The low half counts threads that exclude fork, the high half threads that wish to fork. */
static uint64_t gate;
static uint32_t gate_bell;

#define FORKER (UINT64_C(1) << 32)

/*
 * liburcu's fork handler waits for the grace period in progress, which may be waiting for the very
 * thread that forks. So that thread steps out of its read sections for the moment: a lapse. A grace
 * period that overlaps a lapse proves nothing, and is repeated.
 */
static uint64_t lapses_begun;
static uint64_t lapses_ended;

static void await_gate_clear_of(uint64_t mask)
{
    while (load(&gate, SEQ_CST) & mask) {
        uint32_t key = eventcount_prepare(&gate_bell);
        if (load(&gate, SEQ_CST) & mask)
            eventcount_sleep(&gate_bell, key, NO_DEADLINE);
    }
}

static void leave_gate(uint64_t share)
{
    fetch_sub(&gate, share, SEQ_CST);
    eventcount_notify(&gate_bell);
}

bool stile__fork_try_exclude(void)
{
    uint64_t seen = load(&gate, RELAXED);
    while (seen < FORKER)
        if (cas(&gate, &seen, seen + 1, SEQ_CST, RELAXED))
            return true;
    return false;
}

void stile__fork_exclude(void)
{
    while (!stile__fork_try_exclude())
        await_gate_clear_of(~(FORKER - 1));
}

void stile__fork_allow(void)
{
    leave_gate(1);
}

/* With fork excluded, so that the handlers before and after one fork agree. */
void stile__rcu_begin_use(void)
{
    if (load(&stile__rcu_in_use, ACQUIRE))
        return;
    stile__fork_exclude();
    store(&stile__rcu_in_use, true, RELEASE);
    stile__fork_allow();
}

void stile__rcu_grace_period(void)
{
    stile__rcu_begin_use();
    for (;;) {
        uint64_t ended = load(&lapses_ended, SEQ_CST);
        urcu_bp_synchronize_rcu();
        if (load(&lapses_begun, SEQ_CST) == ended)
            return;
        cpu_yield();
    }
}

static void before_fork(void)
{
    int depth = load(&stile__rcu_in_use, ACQUIRE) ? stile__rcu_depth() : 0;
    if (depth)
        fetch_add(&lapses_begun, 1, SEQ_CST);
    for (int i = 0; i < depth; i++)
        urcu_bp_read_unlock();

    fetch_add(&gate, FORKER, SEQ_CST);
    await_gate_clear_of(FORKER - 1);
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_before_fork();

    for (int i = 0; i < depth; i++)
        urcu_bp_read_lock();
    if (depth)
        fetch_add(&lapses_ended, 1, SEQ_CST);
}

static void after_fork_in_parent(void)
{
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_after_fork_parent();
    leave_gate(FORKER);
}

/* Other threads may have been about to fork as well. */
static void after_fork_in_child(void)
{
    store(&gate, 0, RELAXED);
    store(&lapses_ended, load(&lapses_begun, RELAXED), RELAXED);
    stile__rcu_forget_reclaimer();
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_after_fork_child();
}

/* Registered before the program's own handlers, so that those may use RCU. */
__attribute__((constructor(101))) static void watch_for_forks(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
