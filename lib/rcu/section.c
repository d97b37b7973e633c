/*
 * Read sections, on liburcu's "bulletproof" flavour. That one registers a thread when it first
 * reads, forgets it when it exits, and can drop the parent's readers from a child.
 */
#include "rcu/section.h"

/* Inlines only the read-side functions, which liburcu keeps short enough for any licence. */
#define _LGPL_SOURCE

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <stile/rcu.h>

/*
 * liburcu declares a reader's record aligned to a cache line but does not place it so, which UBSan
 * would report. The inline functions touch only its first word, which packing does not move.
 */
#pragma pack(push, 8)
#include <urcu/urcu-bp.h>
#pragma pack(pop)

#include "rcu/foreign.h"
#include "rcu/fork.h"
#include "rcu/reclaim.h"

/* For ThreadSanitizer: leaving a section releases this, and a grace period acquires it. */
static char sections_ended;

static bool is_registered(void)
{
    return URCU_TLS(urcu_bp_reader) != NULL;
}

/* Asking liburcu would register the thread. */
int stile__rcu_depth(void)
{
    return is_registered() ? urcu_bp_read_ongoing() : 0;
}

NOINLINE static void enter_first_section(void)
{
    int saved = errno;
    stile__rcu_begin_use();
    urcu_bp_flavor.read_lock();
    errno = saved;
}

/* The program may have registered this thread with liburcu itself, hence both tests. */
void stile_rcu_read_lock(void)
{
    if (likely(load(&stile__rcu_in_use, RELAXED) && is_registered()))
        urcu_bp_read_lock();
    else
        enter_first_section();
}

/* The debt is taken while still inside, so that a signal handler's section never pays it. */
NOINLINE static void leave_section_slowly(void)
{
    enum pace debt = PACE_NONE;
    if (stile__rcu_depth() == 1) {
        debt = stile__rcu_debt;
        stile__rcu_debt = PACE_NONE;
    }
    foreign_release(&sections_ended);
    urcu_bp_read_unlock();
    if (debt != PACE_NONE)
        stile__rcu_pause_writer(debt);
}

void stile_rcu_read_unlock(void)
{
    if (likely(stile__rcu_debt == PACE_NONE && !sanitizer_release))
        urcu_bp_read_unlock();
    else
        leave_section_slowly();
}

/* liburcu sleeps in poll, a cancellation point, with its lock held. */
void stile__rcu_await_readers(void)
{
    int saved = errno;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    stile__rcu_grace_period();
    foreign_acquire(&sections_ended);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved;
}

int stile_rcu_synchronize(void)
{
    if (stile__rcu_depth() > 0)
        return EDEADLK;
    stile__rcu_await_readers();
    return 0;
}
