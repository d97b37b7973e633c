/* A bounded wait-free queue from one thread to one other. See stile_spsc_create(3). */
#ifndef STILE_SPSC_H
#define STILE_SPSC_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_spsc stile_spsc_t;

/* Holds exactly `capacity` items. EINVAL if that is 0 or overflows; ENOMEM. */
STILE_API int stile_spsc_create(stile_spsc_t **out, size_t capacity);
STILE_API void stile_spsc_destroy(stile_spsc_t *queue);

/* False only if the queue was full, or empty, at some moment during the call. */
STILE_API bool stile_spsc_try_push(stile_spsc_t *queue, void *item);
STILE_API bool stile_spsc_try_pop(stile_spsc_t *queue, void **item);

STILE_END_DECLS

#endif
