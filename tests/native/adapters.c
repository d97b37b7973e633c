#include "native/adapters.h"

/* Defines an adapter from four expressions over `lock`, `node` and `at`. */
#define ADAPTER(name, initial, lock_call, try_call, until_call, unlock_call)                       \
    static void name##_lock(union any_lock *lock, stile_mcs_node_t *node)                          \
    {                                                                                              \
        (void)node;                                                                                \
        (lock_call);                                                                               \
    }                                                                                              \
    static bool name##_try(union any_lock *lock, stile_mcs_node_t *node)                           \
    {                                                                                              \
        (void)node;                                                                                \
        return (try_call);                                                                         \
    }                                                                                              \
    static int name##_until(union any_lock *lock, stile_mcs_node_t *node,                          \
                            const struct timespec *at)                                             \
    {                                                                                              \
        (void)node;                                                                                \
        return (until_call);                                                                       \
    }                                                                                              \
    static void name##_unlock(union any_lock *lock, stile_mcs_node_t *node)                        \
    {                                                                                              \
        (void)node;                                                                                \
        (unlock_call);                                                                             \
    }                                                                                              \
    static const struct adapter name = {                                                           \
        {initial}, name##_lock, name##_try, name##_until, name##_unlock}

/* All zero bytes, whichever member is then used. */
#define ZERO .monitor = STILE_MONITOR_INIT
_Static_assert(sizeof(stile_monitor_t) == sizeof(union any_lock), "ZERO covers the union");

#define PLAIN_ADAPTER(name)                                                                        \
    ADAPTER(name, ZERO, stile_##name##_lock(&lock->name), stile_##name##_try_lock(&lock->name),    \
            stile_##name##_lock_until(&lock->name, at), stile_##name##_unlock(&lock->name))

PLAIN_ADAPTER(mutex);
PLAIN_ADAPTER(monitor);
PLAIN_ADAPTER(spin);
PLAIN_ADAPTER(ticket);
PLAIN_ADAPTER(pi_mutex);

ADAPTER(mcs, ZERO, stile_mcs_lock(&lock->mcs, node), stile_mcs_try_lock(&lock->mcs, node),
        stile_mcs_lock_until(&lock->mcs, node, at), stile_mcs_unlock(&lock->mcs, node));

ADAPTER(rwlock, ZERO, stile_rwlock_write_lock(&lock->rwlock),
        stile_rwlock_try_write_lock(&lock->rwlock),
        stile_rwlock_write_lock_until(&lock->rwlock, at), stile_rwlock_write_unlock(&lock->rwlock));

ADAPTER(sem, .sem = STILE_SEM_INIT(1), stile_sem_wait(&lock->sem), stile_sem_try_wait(&lock->sem),
        stile_sem_wait_until(&lock->sem, at), stile_sem_post(&lock->sem));

#define PAIR (stile_mutex_t *[]){&lock->pair[1], &lock->pair[0], &lock->pair[1]}, 3

ADAPTER(lock_all, ZERO, stile_mutex_lock_all(PAIR), stile_mutex_try_lock_all(PAIR),
        stile_mutex_lock_all_until(PAIR, at), stile_mutex_unlock_all(PAIR));

const struct adapter *const adapters[KINDS] = {
    [KIND_TICKET] = &ticket, [KIND_MCS] = &mcs,           [KIND_PI_MUTEX] = &pi_mutex,
    [KIND_MUTEX] = &mutex,   [KIND_RWLOCK] = &rwlock,     [KIND_SEM] = &sem,
    [KIND_SPIN] = &spin,     [KIND_LOCK_ALL] = &lock_all, [KIND_MONITOR] = &monitor,
};
