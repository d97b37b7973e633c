/* One-time initialisation. All zero bytes are "not yet run". See stile_once_call(3). */
#ifndef STILE_ONCE_H
#define STILE_ONCE_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_once {
    uint32_t word;
} stile_once_t;

/* clang-format off */
#define STILE_ONCE_INIT {0}
/* clang-format on */

/* Returns once a routine has run to its end. If one throws or is cancelled, the next call runs. */
STILE_API void stile_once_call(stile_once_t *once, void (*routine)(void *), void *arg);

/* Returns false rather than wait for another thread's routine. */
STILE_API bool stile_once_try_call(stile_once_t *once, void (*routine)(void *), void *arg);

/* The deadline bounds the wait for another thread's routine, not the caller's own. */
STILE_API int stile_once_call_until(stile_once_t *once, void (*routine)(void *), void *arg,
                                    const struct timespec *deadline);

STILE_END_DECLS

#endif
