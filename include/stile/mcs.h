/*
 * A first-come, first-served lock whose waiters each watch their own memory. All zero bytes are
 * unlocked. See stile_mcs_lock(3).
 */
#ifndef STILE_MCS_H
#define STILE_MCS_H

#include <stile/base.h>

STILE_BEGIN_DECLS

/*
 * One place in the queue. It needs no initialisation, and must stay where it is from the call that
 * locks until that call fails or the unlock returns.
 */
typedef struct stile_mcs_node {
    uintptr_t next;
    struct stile_mcs_node *previous;
    uint32_t turn;
    uint32_t reserved;
} stile_mcs_node_t;

typedef struct STILE_CAPABILITY("spinlock") stile_mcs {
    stile_mcs_node_t *tail;
    uint32_t guard;
    uint32_t hints;
} stile_mcs_t;

/* clang-format off */
#define STILE_MCS_INIT {NULL, 0, 0}
/* clang-format on */

STILE_API void stile_mcs_lock(stile_mcs_t *lock, stile_mcs_node_t *node) STILE_ACQUIRES(*lock);
STILE_API bool stile_mcs_try_lock(stile_mcs_t *lock, stile_mcs_node_t *node)
    STILE_TRIES(true, *lock);

/* A thread that fails has left the queue, and may reuse or free `node` at once. */
STILE_API int stile_mcs_lock_until(stile_mcs_t *lock, stile_mcs_node_t *node,
                                   const struct timespec *deadline) STILE_TRIES(0, *lock);

/* `node` is the one that the lock was taken with. */
STILE_API void stile_mcs_unlock(stile_mcs_t *lock, stile_mcs_node_t *node) STILE_RELEASES(*lock);

struct stile_mcs_hold_ {
    stile_mcs_t *lock;
    stile_mcs_node_t *node;
};

static inline struct stile_mcs_hold_ stile_mcs_enter_(stile_mcs_t *lock, stile_mcs_node_t *node)
    STILE_ASSERTS_(*lock) STILE_NO_ANALYSIS
{
    struct stile_mcs_hold_ hold = {lock, node};
    stile_mcs_lock(lock, node);
    return hold;
}

static inline void stile_mcs_leave_(struct stile_mcs_hold_ *hold) STILE_NO_ANALYSIS
{
    stile_mcs_unlock(hold->lock, hold->node);
}

#define STILE_MCS_GUARD_(lock, node)                                                               \
    stile_mcs_node_t node;                                                                         \
    struct stile_mcs_hold_ STILE_JOIN_(node, _hold)                                                \
        __attribute__((cleanup(stile_mcs_leave_), unused)) = stile_mcs_enter_(lock, &(node))

/* Holds the lock, with a node of its own, until the enclosing block ends. */
#define STILE_MCS_GUARD(lock) STILE_MCS_GUARD_(lock, STILE_JOIN_(stile_guard_, __COUNTER__))

STILE_END_DECLS

#endif
