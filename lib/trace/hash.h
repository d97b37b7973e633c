/* The hash function of the tracer and the command. */
#ifndef STILE_TRACE_HASH_H
#define STILE_TRACE_HASH_H

#include <stdint.h>

/* Folds `value` into a running hash. */
static inline uint64_t hash_step(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

#endif
