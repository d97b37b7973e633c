/* A reusable barrier for a fixed number of threads. See stile_barrier_wait(3). */
#ifndef STILE_BARRIER_H
#define STILE_BARRIER_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_barrier {
    uint64_t arrivals;
    uint32_t parties;
    uint32_t reserved;
    uint32_t exits;
    uint32_t eventcount;
} stile_barrier_t;

#define STILE_BARRIER_MAX 0x7ffffffeU

/* EINVAL if `parties` is 0 or above STILE_BARRIER_MAX. */
STILE_API int stile_barrier_init(stile_barrier_t *barrier, unsigned parties);

/* Returns true in one thread of each round: the last to arrive. */
STILE_API bool stile_barrier_wait(stile_barrier_t *barrier);

/* Arrives only if that completes the round. */
STILE_API bool stile_barrier_try_wait(stile_barrier_t *barrier);

/* A thread that fails has not arrived. `last` may be NULL. */
STILE_API int stile_barrier_wait_until(stile_barrier_t *barrier, bool *last,
                                       const struct timespec *deadline);

/* Waits for the threads of the last round to leave. Needed only if some may not have returned. */
STILE_API void stile_barrier_destroy(stile_barrier_t *barrier);

STILE_END_DECLS

#endif
