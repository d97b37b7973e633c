/* A bounded lock-free FIFO queue for any number of threads. See stile_mpmc_create(3). */
#ifndef STILE_MPMC_H
#define STILE_MPMC_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_mpmc stile_mpmc_t;

/* Holds exactly `capacity` items. EINVAL if that is 0 or overflows; ENOMEM. */
STILE_API int stile_mpmc_create(stile_mpmc_t **out, size_t capacity);
STILE_API void stile_mpmc_destroy(stile_mpmc_t *queue);

/* False only if the queue was full, or empty, at some moment during the call. */
STILE_API bool stile_mpmc_try_push(stile_mpmc_t *queue, void *item);
STILE_API bool stile_mpmc_try_pop(stile_mpmc_t *queue, void **item);

STILE_END_DECLS

#endif
