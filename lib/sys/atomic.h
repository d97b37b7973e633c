/* Short names for the compiler's atomics. Every access states its order. */
#ifndef STILE_SYS_ATOMIC_H
#define STILE_SYS_ATOMIC_H

#include <stdbool.h>
#include <stdint.h>

#define RELAXED __ATOMIC_RELAXED
#define ACQUIRE __ATOMIC_ACQUIRE
#define RELEASE __ATOMIC_RELEASE
#define ACQ_REL __ATOMIC_ACQ_REL
#define SEQ_CST __ATOMIC_SEQ_CST

#define load(place, order)             __atomic_load_n(place, order)
#define store(place, value, order)     __atomic_store_n(place, value, order)
#define exchange(place, value, order)  __atomic_exchange_n(place, value, order)
#define fetch_add(place, value, order) __atomic_fetch_add(place, value, order)
#define fetch_sub(place, value, order) __atomic_fetch_sub(place, value, order)
#define fetch_or(place, bits, order)   __atomic_fetch_or(place, bits, order)
#define fetch_and(place, bits, order)  __atomic_fetch_and(place, bits, order)
#define fence(order)                   __atomic_thread_fence(order)

/* A strong compare-and-swap. On failure it leaves what it found in `*seen`. */
#define cas(place, seen, value, order, failure_order)                                              \
    __atomic_compare_exchange_n(place, seen, value, false, order, failure_order)

/* The same, for a caller with no use for what a failure found. */
#define cas_from(place, from, value, order)                                                        \
    cas(place, &(__typeof__(*(place))){from}, value, order, RELAXED)

#endif
