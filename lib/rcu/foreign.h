/*
 * Tells ThreadSanitizer of an ordering that liburcu provides. It never sees inside liburcu, so
 * unlike those of sys/observe.h these calls speak even when this library is itself sanitized.
 */
#ifndef STILE_RCU_FOREIGN_H
#define STILE_RCU_FOREIGN_H

#include "sys/cpu.h"

void sanitizer_release(void *address) __asm__("__tsan_release") __attribute__((weak));
void sanitizer_acquire(void *address) __asm__("__tsan_acquire") __attribute__((weak));

static inline void foreign_release(void *address)
{
    if (unlikely(sanitizer_release))
        sanitizer_release(address);
}

static inline void foreign_acquire(void *address)
{
    if (unlikely(sanitizer_acquire))
        sanitizer_acquire(address);
}

#endif
