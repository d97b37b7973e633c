/* A count of unfinished tasks. All zero bytes are a count of 0. See stile_waitgroup_wait(3). */
#ifndef STILE_WAITGROUP_H
#define STILE_WAITGROUP_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_waitgroup {
    uint64_t state;
} stile_waitgroup_t;

#define STILE_WAITGROUP_MAX 0x7fffffffU

/* clang-format off */
#define STILE_WAITGROUP_INIT {0}
/* clang-format on */

/* EOVERFLOW if the count would pass STILE_WAITGROUP_MAX. */
STILE_API int stile_waitgroup_add(stile_waitgroup_t *group, size_t count);

/* Takes one from the count. EINVAL if that is 0. */
STILE_API int stile_waitgroup_done(stile_waitgroup_t *group);

/* Waits for a moment at which the count is 0. A sole waiter may then free the group. */
STILE_API void stile_waitgroup_wait(stile_waitgroup_t *group);
STILE_API bool stile_waitgroup_try_wait(stile_waitgroup_t *group);
STILE_API int stile_waitgroup_wait_until(stile_waitgroup_t *group, const struct timespec *deadline);

STILE_END_DECLS

#endif
