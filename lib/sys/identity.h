/* Which thread and which process this is, with no system call, and right after any kind of fork. */
#ifndef STILE_SYS_IDENTITY_H
#define STILE_SYS_IDENTITY_H

#include <stddef.h>
#include <sys/types.h>

#include "sys/atomic.h"
#include "sys/cpu.h"

/* Where glibc keeps a thread's id, from the thread pointer. 0 until that has been confirmed. */
extern INTERNAL ptrdiff_t stile__thread_id_offset;

pid_t stile__find_thread_id(void);

static inline pid_t thread_id_at(ptrdiff_t offset)
{
    return *(const pid_t *)((const char *)__builtin_thread_pointer() + offset);
}

/* What gettid would return. */
static inline pid_t thread_id(void)
{
    ptrdiff_t offset = load(&stile__thread_id_offset, RELAXED);
    return likely(offset) ? thread_id_at(offset) : stile__find_thread_id();
}

#define EPOCH_BITS 28

/*
 * A nonzero number below 2^EPOCH_BITS that differs from that of every ancestor. An object stamped
 * with another epoch was inherited through fork, so the threads that it speaks of are gone.
 */
uint32_t stile__process_epoch(void);

#endif
