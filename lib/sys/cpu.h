/* Hints to the compiler and the processor. */
#ifndef STILE_SYS_CPU_H
#define STILE_SYS_CPU_H

#include <stddef.h>
#include <stdint.h>

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define COLD                __attribute__((cold, noinline))
#define NOINLINE            __attribute__((noinline))

/* On the declaration of shared data, so that code reaches it without the global offset table. */
#define INTERNAL __attribute__((visibility("hidden")))

/* Bytes that keep two writers apart: x86 fetches lines in pairs, and some ARM lines are as long. */
#define CACHE_LINE 128

/* Spreads addresses, even evenly spaced ones, over 2^bits values (Fibonacci hashing). */
static inline uint32_t address_hash(const void *address, int bits)
{
    return (uint32_t)(uintptr_t)address * UINT32_C(0x9e3779b1) >> (32 - bits);
}

/* One step of a spin: from a few to some tens of nanoseconds, depending on the processor. */
static inline void cpu_relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb"); /* `yield` takes no time at all on most cores. */
#endif
}

/* Bytes that one prefetch is sure to bring. */
#define PREFETCH_STRIDE 64

static inline void cpu_prefetch_to_read(const void *address)
{
    __builtin_prefetch(address, 0);
}

/* Starts fetching a line that is about to be written. Not an access: the memory may be gone. */
static inline void cpu_prefetch_to_write(const void *address)
{
#if defined(__x86_64__)
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

#endif
