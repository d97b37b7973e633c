/* Allocation that leaves errno alone, and answers NULL to a size that overflows. */
#ifndef STILE_RCU_MEMORY_H
#define STILE_RCU_MEMORY_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "sys/cpu.h"
#include "sys/errors.h"

/* No object is larger, so a header can be added to this without overflow. */
#define LARGEST_OBJECT ((size_t)PTRDIFF_MAX / 2)

static inline void *allocate(size_t header, size_t payload)
{
    KEEP_ERRNO;
    return payload <= LARGEST_OBJECT ? malloc(header + payload) : NULL;
}

/* Zeroed, and sharing a cache line with nothing else. */
static inline void *allocate_lines(size_t size)
{
    KEEP_ERRNO;
    void *block = aligned_alloc(CACHE_LINE, (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE);
    return block ? memset(block, 0, size) : NULL;
}

#endif
