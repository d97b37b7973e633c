#ifndef STILE_SYS_PREFETCH_H
#define STILE_SYS_PREFETCH_H

/* Asks for a line in the state that a store needs. On x86 the builtin would ask only to read it. */
static inline void prefetch_for_write(const void *address)
{
#if defined(__x86_64__)
    __asm__("prefetchw %0" : : "m"(*(const char *)address));
#else
    __builtin_prefetch(address, 1);
#endif
}

#endif
