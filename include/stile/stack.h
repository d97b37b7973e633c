/* An unbounded lock-free stack for any number of threads. See stile_stack_create(3). */
#ifndef STILE_STACK_H
#define STILE_STACK_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_stack stile_stack_t;

STILE_API int stile_stack_create(stile_stack_t **out);
STILE_API void stile_stack_destroy(stile_stack_t *stack);

/* On ENOMEM the stack is unchanged. */
STILE_API int stile_stack_push(stile_stack_t *stack, void *item);

/* False only if the stack was empty at some moment during the call. */
STILE_API bool stile_stack_try_pop(stile_stack_t *stack, void **item);

STILE_END_DECLS

#endif
