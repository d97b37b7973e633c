/* A counting semaphore. All zero bytes are a count of 0. See stile_sem_wait(3). */
#ifndef STILE_SEM_H
#define STILE_SEM_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_sem {
    uint64_t state;
    uint32_t reserved;
    uint32_t hints;
} stile_sem_t;

#define STILE_SEM_MAX 0x7fffffffU

/* clang-format off */
#define STILE_SEM_INIT(count) {(count), 0, 0}
/* clang-format on */

/* EINVAL if `count` is above STILE_SEM_MAX. */
STILE_API int stile_sem_init(stile_sem_t *sem, unsigned count);

STILE_API void stile_sem_wait(stile_sem_t *sem);
STILE_API bool stile_sem_try_wait(stile_sem_t *sem);
STILE_API int stile_sem_wait_until(stile_sem_t *sem, const struct timespec *deadline);

/* EOVERFLOW if the count is STILE_SEM_MAX. Safe in a signal handler. */
STILE_API int stile_sem_post(stile_sem_t *sem);

/* The count at some moment during the call. */
STILE_API unsigned stile_sem_count(const stile_sem_t *sem);

STILE_END_DECLS

#endif
