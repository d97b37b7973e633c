/* A fixed set of threads that run tasks from a bounded queue. See stile_pool_submit(3). */
#ifndef STILE_POOL_H
#define STILE_POOL_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_pool stile_pool_t;

#define STILE_POOL_THREADS_MAX  ((size_t)1 << 16)
#define STILE_POOL_CAPACITY_MAX ((size_t)1 << 30)

/* `capacity` tasks may wait to start. EINVAL for 0 or a number above its limit; ENOMEM; EAGAIN. */
STILE_API int stile_pool_create(stile_pool_t **out, size_t threads, size_t capacity);

/* Shuts the pool down and frees it. Not for the pool's own tasks. `pool` may be NULL. */
STILE_API void stile_pool_destroy(stile_pool_t *pool);

/*
 * Waits for room in the queue. EPIPE once shutdown has begun; EDEADLK if that would leave every
 * thread of the pool waiting here.
 */
STILE_API int stile_pool_submit(stile_pool_t *pool, void (*task)(void *), void *arg);
STILE_API bool stile_pool_try_submit(stile_pool_t *pool, void (*task)(void *), void *arg);
STILE_API int stile_pool_submit_until(stile_pool_t *pool, void (*task)(void *), void *arg,
                                      const struct timespec *deadline);

/* Waits for a moment at which no task is queued or running. EDEADLK in the pool's own tasks. */
STILE_API int stile_pool_wait_idle(stile_pool_t *pool);
STILE_API bool stile_pool_try_wait_idle(stile_pool_t *pool);
STILE_API int stile_pool_wait_idle_until(stile_pool_t *pool, const struct timespec *deadline);

/* Refuses further tasks, whatever the result, and then waits until the pool is idle. */
STILE_API int stile_pool_shutdown(stile_pool_t *pool);
STILE_API bool stile_pool_try_shutdown(stile_pool_t *pool);
STILE_API int stile_pool_shutdown_until(stile_pool_t *pool, const struct timespec *deadline);

STILE_END_DECLS

#endif
