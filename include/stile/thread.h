/* Threads, and parking them. See stile_thread_start(3) and stile_thread_park(3). */
#ifndef STILE_THREAD_H
#define STILE_THREAD_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_thread stile_thread_t;

/* The kernel's limit on a thread's name, in bytes before the terminator. */
#define STILE_THREAD_NAME_MAX 15

/* The caller fills this in. Zero in any field means the default. */
typedef struct stile_thread_options {
    const char *name;
    size_t stack_size;    /* in bytes */
    const unsigned *cpus; /* the numbers of the CPUs that the thread may run on */
    size_t cpu_count;
    uint64_t reserved[4]; /* must be zero */
} stile_thread_options_t;

/*
 * `options` may be NULL. They are in force, and `*out` is set, before `routine` runs. ERANGE if the
 * name is too long, EINVAL for another bad option, ENOMEM or EAGAIN for want of resources.
 */
STILE_API int stile_thread_start(stile_thread_t **out, const stile_thread_options_t *options,
                                 void *(*routine)(void *), void *arg);

/*
 * A join that succeeds frees the handle. `result` may be NULL. EDEADLK for the caller's own handle,
 * EINVAL for a thread that Stile did not start.
 */
STILE_API int stile_thread_join(stile_thread_t *thread, void **result);
STILE_API bool stile_thread_try_join(stile_thread_t *thread, void **result);
STILE_API int stile_thread_join_until(stile_thread_t *thread, void **result,
                                      const struct timespec *deadline);

/* The handle is freed when the thread ends. EINVAL for a thread that Stile did not start. */
STILE_API int stile_thread_detach(stile_thread_t *thread);

/* Works in any thread. The handle of one that Stile did not start lasts until that thread ends. */
STILE_API stile_thread_t *stile_thread_self(void);

/* Waits for the caller's permit, and uses it up. Never returns without one. */
STILE_API void stile_thread_park(void);
STILE_API bool stile_thread_try_park(void);
STILE_API int stile_thread_park_until(const struct timespec *deadline);

/* Gives the thread its permit; permits do not add up. Safe in a signal handler. */
STILE_API void stile_thread_unpark(stile_thread_t *thread);

STILE_END_DECLS

#endif
