/* Every native lock behind one interface. To put a new lock through the harness, add it here. */
#ifndef STILE_TESTS_NATIVE_ADAPTERS_H
#define STILE_TESTS_NATIVE_ADAPTERS_H

#include <stile.h>

/* Large enough for any of them. */
union any_lock {
    stile_mutex_t mutex;
    stile_mutex_t pair[2];
    stile_rwlock_t rwlock;
    stile_sem_t sem;
    stile_spin_t spin;
    stile_ticket_t ticket;
    stile_mcs_t mcs;
    stile_pi_mutex_t pi_mutex;
    stile_monitor_t monitor;
};

/* The locks that serve in order of arrival come first. */
enum {
    KIND_TICKET,
    KIND_MCS,
    KIND_PI_MUTEX,
    FIFO_KINDS,
    KIND_MUTEX = FIFO_KINDS,
    KIND_MONITOR,
    KIND_RWLOCK,
    KIND_SEM,
    KIND_SPIN,
    KIND_LOCK_ALL,
    KINDS,
};

/* Each call takes a node, which only the MCS lock uses. */
struct adapter {
    union any_lock unlocked;
    void (*lock)(union any_lock *, stile_mcs_node_t *);
    bool (*try_lock)(union any_lock *, stile_mcs_node_t *);
    int (*lock_until)(union any_lock *, stile_mcs_node_t *, const struct timespec *);
    void (*unlock)(union any_lock *, stile_mcs_node_t *);
};

extern const struct adapter *const adapters[KINDS];

#endif
