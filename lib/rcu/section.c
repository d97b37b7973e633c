/*
 * Read sections. Where it can, this runs liburcu's inline functions, which find the thread's record
 * at a fixed offset from the thread pointer (sys/tls.h). Otherwise it calls into liburcu.
 */

/* Inlines only the read-side functions, which liburcu keeps short enough for any licence. */
#define _LGPL_SOURCE

#include <pthread.h>
#include <stdlib.h>
#include <urcu/tls-compat.h>

#include "rcu/foreign.h"
#include "rcu/grace.h"
#include "rcu/throttle.h"
#include "sys/errors.h"

/* Of liburcu's pointer to a thread's record. 0 if the inline functions are not to be used. */
static ptrdiff_t record_offset;

#undef URCU_TLS
#define URCU_TLS(name) TLS_AT(name, record_offset)

/*
 * liburcu declares a reader's record aligned to a cache line but does not place it so, which UBSan
 * would report. The inline functions touch only its first word, which packing does not move.
 */
#pragma pack(push, 8)
#include <urcu/urcu-bp.h>
#pragma pack(pop)

__attribute__((constructor(101))) static void find_record(void)
{
    if (!sanitizer_release)
        record_offset = stile__static_tls_offset(&urcu_bp_reader);
}

/* Touches the quota, since its first use may allocate, which a signal handler's must not. */
NOINLINE static void enter_slowly(void)
{
    KEEP_ERRNO;
    (void)load(&FAST_TLS(stile__rcu_quota), RELAXED);
    stile__rcu_begin_use();
    urcu_bp_flavor.read_lock();
}

/* The program may have registered this thread with liburcu itself, hence the last test. */
void stile_rcu_read_lock(void)
{
    if (likely(record_offset && URCU_TLS(urcu_bp_reader) && load(&stile__rcu_in_use, RELAXED)))
        urcu_bp_read_lock();
    else
        enter_slowly();
}

/* The quota is reset while still inside, so that a signal handler's section is never throttled. */
NOINLINE static void leave_slowly(void)
{
    int64_t *quota = &FAST_TLS(stile__rcu_quota);
    int64_t excess = *quota < 0 && stile__rcu_depth() == 1 ? -*quota : 0;
    *quota += excess;
    foreign_release(&stile__rcu_sections_ended);
    urcu_bp_flavor.read_unlock();
    if (excess)
        *quota = stile__rcu_throttle(excess);
}

void stile_rcu_read_unlock(void)
{
    if (likely(record_offset && TLS_IS_STATIC(stile__rcu_quota) && FAST_TLS(stile__rcu_quota) >= 0))
        urcu_bp_read_unlock();
    else
        leave_slowly();
}
