/*
 * Thread-local variables on fast paths.
 *
 * The preloads use the initial-exec model: a variable lies at a fixed offset from the thread
 * pointer, in glibc's static TLS. dlopen refuses such a library once that is full, so libstile is
 * built with STILE_DYNAMIC_TLS, in a model where each access is a call, and a thread's first may
 * allocate. But glibc still uses static TLS when it can, and then these macros skip the call.
 */
#ifndef STILE_SYS_TLS_H
#define STILE_SYS_TLS_H

#include "sys/cpu.h"
#include "sys/loader.h"

/* The variable, given its nonzero offset from stile__static_tls_offset. */
#define TLS_AT(name, offset) (*(__typeof__(name) *)((char *)__builtin_thread_pointer() + (offset)))

#ifdef STILE_DYNAMIC_TLS

#define DECLARE_FAST_TLS(type, name)                                                               \
    extern INTERNAL ptrdiff_t name##_offset;                                                       \
    extern INTERNAL __thread type name

#define DEFINE_FAST_TLS(type, name)                                                                \
    ptrdiff_t name##_offset;                                                                       \
    __attribute__((constructor(101))) static void find_##name(void)                                \
    {                                                                                              \
        name##_offset = stile__static_tls_offset(&(name));                                         \
    }                                                                                              \
    __thread type name

/* If so, an access never allocates, and is safe in a signal handler. */
#define TLS_IS_STATIC(name) likely(name##_offset)

#define FAST_TLS(name) (*(TLS_IS_STATIC(name) ? &TLS_AT(name, name##_offset) : &(name)))

#else

#define DECLARE_FAST_TLS(type, name) extern INTERNAL __thread type name
#define DEFINE_FAST_TLS(type, name)  __thread type name
#define TLS_IS_STATIC(name)          1
#define FAST_TLS(name)               (name)

#endif

#endif
