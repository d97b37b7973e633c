/* An unbounded lock-free FIFO queue for any number of threads. See stile_queue_create(3). */
#ifndef STILE_QUEUE_H
#define STILE_QUEUE_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_queue stile_queue_t;

STILE_API int stile_queue_create(stile_queue_t **out);
STILE_API void stile_queue_destroy(stile_queue_t *queue);

/* On ENOMEM the queue is unchanged. */
STILE_API int stile_queue_push(stile_queue_t *queue, void *item);

/* False only if the queue was empty at some moment during the call. */
STILE_API bool stile_queue_try_pop(stile_queue_t *queue, void **item);

STILE_END_DECLS

#endif
