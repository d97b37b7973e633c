/*
 * A mutex whose holder can wait until a predicate is true, with nothing to signal. All zero bytes
 * are unlocked. See stile_monitor_lock(3).
 */
#ifndef STILE_MONITOR_H
#define STILE_MONITOR_H

#include <stile/mutex.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("monitor") stile_monitor {
    stile_mutex_t mutex;
    struct stile_waiter_ *waiters;
    uint32_t epoch;
    uint32_t reserved;
} stile_monitor_t;

/* clang-format off */
#define STILE_MONITOR_INIT {STILE_MUTEX_INIT, NULL, 0, 0}
/* clang-format on */

/* Called by any thread that holds the monitor. It may only read, and only what that protects. */
typedef bool (*stile_predicate_t)(void *arg);

STILE_API void stile_monitor_lock(stile_monitor_t *monitor) STILE_ACQUIRES(*monitor);
STILE_API bool stile_monitor_try_lock(stile_monitor_t *monitor) STILE_TRIES(true, *monitor);
STILE_API int stile_monitor_lock_until(stile_monitor_t *monitor, const struct timespec *deadline)
    STILE_TRIES(0, *monitor);

/* Wakes the first waiter whose predicate is true, if there is one. */
STILE_API void stile_monitor_unlock(stile_monitor_t *monitor) STILE_RELEASES(*monitor);

/* The caller holds the monitor, and holds it again on return, whatever the result. */
STILE_API void stile_monitor_wait(stile_monitor_t *monitor, stile_predicate_t ready, void *arg)
    STILE_REQUIRES(*monitor);
STILE_API int stile_monitor_wait_until(stile_monitor_t *monitor, stile_predicate_t ready, void *arg,
                                       const struct timespec *deadline) STILE_REQUIRES(*monitor);

/* A lock and then a wait. After a failure the caller does not hold the monitor. */
STILE_API void stile_monitor_lock_when(stile_monitor_t *monitor, stile_predicate_t ready, void *arg)
    STILE_ACQUIRES(*monitor);
STILE_API bool stile_monitor_try_lock_when(stile_monitor_t *monitor, stile_predicate_t ready,
                                           void *arg) STILE_TRIES(true, *monitor);
STILE_API int stile_monitor_lock_when_until(stile_monitor_t *monitor, stile_predicate_t ready,
                                            void *arg, const struct timespec *deadline)
    STILE_TRIES(0, *monitor);

static inline stile_monitor_t *stile_monitor_enter_(stile_monitor_t *monitor)
    STILE_ASSERTS_(*monitor) STILE_NO_ANALYSIS
{
    stile_monitor_lock(monitor);
    return monitor;
}

static inline void stile_monitor_leave_(stile_monitor_t **monitor) STILE_NO_ANALYSIS
{
    stile_monitor_unlock(*monitor);
}

/* Holds the monitor until the enclosing block ends. */
#define STILE_MONITOR_GUARD(monitor)                                                               \
    STILE_GUARD_(stile_monitor_t, stile_monitor_enter_, stile_monitor_leave_, monitor)

STILE_END_DECLS

#endif
