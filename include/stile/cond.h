/* A condition variable. All zero bytes are ready to use. See stile_cond_wait(3). */
#ifndef STILE_COND_H
#define STILE_COND_H

#include <stile/mutex.h>

STILE_BEGIN_DECLS

typedef struct stile_cond {
    uint32_t guard;
    uint32_t reserved;
    struct stile_cond_waiter_ *first;
} stile_cond_t;

/* clang-format off */
#define STILE_COND_INIT {0, 0, NULL}
/* clang-format on */

/* The caller holds `mutex`, and holds it again on return, whatever the result. */
STILE_API void stile_cond_wait(stile_cond_t *cond, stile_mutex_t *mutex) STILE_REQUIRES(*mutex);
STILE_API int stile_cond_wait_until(stile_cond_t *cond, stile_mutex_t *mutex,
                                    const struct timespec *deadline) STILE_REQUIRES(*mutex);

/* Wakes the thread that has waited longest, of those with the highest real-time priority. */
STILE_API void stile_cond_signal(stile_cond_t *cond);

/* Wakes every waiter. None touches `cond` after this returns, so it may be freed at once. */
STILE_API void stile_cond_broadcast(stile_cond_t *cond);

STILE_END_DECLS

#endif
