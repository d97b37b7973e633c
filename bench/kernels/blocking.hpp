/* The kernels that every library with a mutex, an rwlock and a condition variable runs. */
#ifndef BENCH_BLOCKING_HPP
#define BENCH_BLOCKING_HPP

#include "pools.hpp"
#include "sharing.hpp"

/* clang-format off */
#define BLOCKING_KERNELS(Cond, Rwlock, Sem, Barrier)    \
    MUTEX_KERNELS(Cond::Mutex),                         \
    RWLOCK_KERNELS(Rwlock),                             \
    MONITOR_KERNELS(Cond),                              \
    POOL_KERNELS(Cond),                                 \
    COUNTING_KERNELS(Sem, Barrier, "")

/* For a library with no semaphore or barrier: they are built on Cond, and again on Await. */
#define MONITOR_LIBRARY_KERNELS(Cond, Await)                                        \
    BLOCKING_KERNELS(Cond, Cond::Mutex, MonitorSem<Cond>, MonitorBarrier<Cond>),    \
    COUNTING_KERNELS(MonitorSem<Await>, MonitorBarrier<Await>, "/await"),         \
    {"monitor-turns", cond_turns<Await>}
/* clang-format on */

#endif
