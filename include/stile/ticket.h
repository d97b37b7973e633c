/* A first-come, first-served lock. All zero bytes are unlocked. See stile_ticket_lock(3). */
#ifndef STILE_TICKET_H
#define STILE_TICKET_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct STILE_CAPABILITY("spinlock") stile_ticket {
    uint64_t state;
    uint32_t reserved;
    uint32_t hints;
} stile_ticket_t;

/* clang-format off */
#define STILE_TICKET_INIT {0, 0, 0}
/* clang-format on */

STILE_API void stile_ticket_lock(stile_ticket_t *lock) STILE_ACQUIRES(*lock);
STILE_API bool stile_ticket_try_lock(stile_ticket_t *lock) STILE_TRIES(true, *lock);

/* Joins the queue once that is shorter than 16, and gives up its place at the deadline. */
STILE_API int stile_ticket_lock_until(stile_ticket_t *lock, const struct timespec *deadline)
    STILE_TRIES(0, *lock);
STILE_API void stile_ticket_unlock(stile_ticket_t *lock) STILE_RELEASES(*lock);

static inline stile_ticket_t *stile_ticket_enter_(stile_ticket_t *lock)
    STILE_ASSERTS_(*lock) STILE_NO_ANALYSIS
{
    stile_ticket_lock(lock);
    return lock;
}

static inline void stile_ticket_leave_(stile_ticket_t **lock) STILE_NO_ANALYSIS
{
    stile_ticket_unlock(*lock);
}

/* Holds the lock until the enclosing block ends. */
#define STILE_TICKET_GUARD(lock)                                                                   \
    STILE_GUARD_(stile_ticket_t, stile_ticket_enter_, stile_ticket_leave_, lock)

STILE_END_DECLS

#endif
