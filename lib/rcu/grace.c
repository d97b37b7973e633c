/*
 * Grace periods are those of liburcu's "bulletproof" flavour. That one registers a thread when it
 * first reads, forgets it when it exits, and can drop the parent's readers from a child.
 *
 * fork must wait for the grace periods in progress, which may be waiting for the very thread that
 * forks. So that thread suspends its read sections until they are over. A grace period that ends
 * while a reader is suspended proves nothing, and is repeated after the fork. Those inside
 * liburcu's hash table cannot be, which is why a hash map's callback must not fork.
 */
#include "rcu/grace.h"

#include <stile/rcu.h>
#include <urcu/urcu-bp.h>

#include "rcu/foreign.h"
#include "rcu/uninterrupted.h"
#include "sys/loader.h"
#include "wait/eventcount.h"

bool stile__rcu_in_use;
char stile__rcu_sections_ended;

/* For each kind of work: the low half counts threads at work, the high half threads that fork. */
static uint64_t gates[BRIEF + 1];
static uint32_t gate_changed;

#define ONE_WORKER UINT64_C(1)
#define ONE_FORKER (UINT64_C(1) << 32)
#define WORKERS    (ONE_FORKER - 1)
#define FORKERS    (~WORKERS)

static uint32_t suspended_readers;

static void await_none(enum work work, uint64_t threads)
{
    while (load(&gates[work], SEQ_CST) & threads) {
        uint32_t key = eventcount_prepare(&gate_changed);
        if (load(&gates[work], SEQ_CST) & threads)
            eventcount_sleep(&gate_changed, key, NO_DEADLINE);
    }
}

static void leave_gate(enum work work, uint64_t thread)
{
    fetch_sub(&gates[work], thread, SEQ_CST);
    eventcount_notify(&gate_changed);
}

bool stile__fork_try_exclude(enum work work)
{
    uint64_t seen = load(&gates[work], RELAXED);
    while (!(seen & FORKERS))
        if (cas(&gates[work], &seen, seen + ONE_WORKER, SEQ_CST, RELAXED))
            return true;
    return false;
}

void stile__fork_exclude(enum work work)
{
    while (!stile__fork_try_exclude(work))
        await_none(work, FORKERS);
}

void stile__fork_allow(enum work work)
{
    leave_gate(work, ONE_WORKER);
}

/* With fork excluded, so that the handlers before and after one fork agree. */
void stile__rcu_begin_use(void)
{
    if (load(&stile__rcu_in_use, ACQUIRE))
        return;
    UNINTERRUPTED;
    stile__fork_exclude(BRIEF);
    store(&stile__rcu_in_use, true, RELEASE);
    stile__fork_allow(BRIEF);
}

/* Null in a thread that is not registered. liburcu declares it only beside its inline functions. */
extern _Thread_local struct urcu_bp_reader *urcu_bp_reader;

/* Asking liburcu would register the thread. */
int stile__rcu_depth(void)
{
    return urcu_bp_reader ? urcu_bp_read_ongoing() : 0;
}

/* A suspended reader resumes only once the gate is empty, so one look from inside suffices. */
void stile__rcu_await_readers(void)
{
    UNINTERRUPTED; /* liburcu sleeps in poll, a cancellation point, with its lock held. */
    stile__rcu_begin_use();
    for (bool valid = false; !valid;) {
        stile__fork_exclude(WAITS_FOR_READERS);
        urcu_bp_synchronize_rcu();
        valid = load(&suspended_readers, SEQ_CST) == 0;
        stile__fork_allow(WAITS_FOR_READERS);
    }
    foreign_acquire(&stile__rcu_sections_ended);
}

int stile_rcu_synchronize(void)
{
    if (stile__rcu_depth() > 0)
        return EDEADLK;
    stile__rcu_await_readers();
    return 0;
}

static void before_fork(void)
{
    fetch_add(&gates[WAITS_FOR_READERS], ONE_FORKER, SEQ_CST);
    int depth = load(&stile__rcu_in_use, ACQUIRE) ? stile__rcu_depth() : 0;
    fetch_add(&suspended_readers, depth > 0, SEQ_CST);
    for (int i = 0; i < depth; i++)
        urcu_bp_read_unlock();
    await_none(WAITS_FOR_READERS, WORKERS);

    fetch_add(&gates[BRIEF], ONE_FORKER, SEQ_CST);
    await_none(BRIEF, WORKERS);
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_before_fork();

    for (int i = 0; i < depth; i++)
        urcu_bp_read_lock();
    fetch_sub(&suspended_readers, depth > 0, SEQ_CST);
}

static void after_fork_in_parent(void)
{
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_after_fork_parent();
    leave_gate(BRIEF, ONE_FORKER);
    leave_gate(WAITS_FOR_READERS, ONE_FORKER);
}

/* Other threads may have been about to fork as well. */
static void after_fork_in_child(void)
{
    store(&gates[BRIEF], 0, RELAXED);
    store(&gates[WAITS_FOR_READERS], 0, RELAXED);
    store(&suspended_readers, 0, RELAXED);
    if (load(&stile__rcu_in_use, RELAXED))
        urcu_bp_after_fork_child();
}

void stile__at_fork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void))
{
    int error = pthread_atfork(before, in_parent, in_child);
    if (error)
        stile__fatal("pthread_atfork", error);
}

/*
 * The handlers are registered before the program's own, so that those may use RCU.
 *
 * Code of RCU runs after its user's last call: the reclaimer's, and liburcu's as each thread that
 * has read exits. So a plug-in that has libstile.a inside it must not be unloaded.
 */
__attribute__((constructor(101))) static void set_up(void)
{
    stile__at_fork(before_fork, after_fork_in_parent, after_fork_in_child);
    stile__stay_loaded();
}
