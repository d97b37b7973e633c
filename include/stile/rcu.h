/* Read-copy-update. No thread registers. See stile_rcu_read_lock(3) and stile_rcu_defer(3). */
#ifndef STILE_RCU_H
#define STILE_RCU_H

#include <stile/base.h>

STILE_BEGIN_DECLS

/* Nothing that a section could reach is reclaimed until it ends. Sections nest. */
STILE_API void stile_rcu_read_lock(void);
STILE_API void stile_rcu_read_unlock(void);

static inline void stile_rcu_guard_leave_(const int *guard)
{
    (void)guard;
    stile_rcu_read_unlock();
}

/* A read section from here to the end of the scope. */
#define STILE_RCU_READ_GUARD()                                                                     \
    int STILE_JOIN_(stile_guard_, __COUNTER__)                                                     \
        __attribute__((cleanup(stile_rcu_guard_leave_), unused)) = (stile_rcu_read_lock(), 0)

/* `place` is the address of a pointer of any type. */
#define stile_rcu_dereference(place)       __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define stile_rcu_publish(place, pointer)  __atomic_store_n(place, pointer, __ATOMIC_RELEASE)
#define stile_rcu_exchange(place, pointer) __atomic_exchange_n(place, pointer, __ATOMIC_ACQ_REL)

/* Waits for every read section that had begun. EDEADLK inside one. */
STILE_API int stile_rcu_synchronize(void);

/* Also EDEADLK in a deferred call, and EAGAIN if the reclaiming thread cannot be started. */
STILE_API int stile_rcu_synchronize_until(const struct timespec *deadline);

/* Goes inside an object that is to be reclaimed. It needs no initialising. */
typedef struct stile_rcu_head {
    struct stile_rcu_head *next;
    void (*reclaim)(void *);
    void *object;
    size_t size;
} stile_rcu_head_t;

/*
 * Has another thread call reclaim(object) once every read section that had begun has ended. `size`
 * is about how many bytes that will free: while too many await reclaiming the caller is slowed,
 * here or, inside a read section, as it leaves the outermost one.
 */
STILE_API void stile_rcu_defer(stile_rcu_head_t *head, void (*reclaim)(void *), void *object,
                               size_t size);

/* Defers free(block), with no head. On ENOMEM the block is still the caller's. */
STILE_API int stile_rcu_free(void *block);

/* Waits until every call deferred before it has returned. Fails as synchronize_until does. */
STILE_API int stile_rcu_barrier(void);
STILE_API bool stile_rcu_try_barrier(void);
STILE_API int stile_rcu_barrier_until(const struct timespec *deadline);

STILE_END_DECLS

#endif
