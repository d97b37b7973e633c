/* The functions that Stile hides: glibc's, or those of whatever is preloaded after it. */
#ifndef STILE_POSIX_NEXT_H
#define STILE_POSIX_NEXT_H

#include "posix/symbols.h"
#include "sys/atomic.h"
#include "sys/cpu.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): these are declarators */
#define NEXT_FIELD(result, name, versions, parameters, ...) result(*name) parameters;
#define OLD_NEXT_FIELD(name, parameters, arguments)         int(*old_##name) parameters;
/* NOLINTEND(bugprone-macro-parentheses) */

struct next_functions {
    SYMBOLS(NEXT_FIELD)
    OLD_SYMBOLS(OLD_NEXT_FIELD)
};

extern INTERNAL struct next_functions stile__next;

/* Fills stile__next. A constructor does this, so only a call that comes before it has to. */
__attribute__((constructor(101), cold)) void stile__find_next(void);

#define NEXT(name)                                                                                 \
    (likely(load(&stile__next.name, RELAXED)) ? (void)0 : stile__find_next(),                      \
     load(&stile__next.name, RELAXED))

void tsan_init(void) __asm__("__tsan_init") __attribute__((weak));

/* ThreadSanitizer sends some calls on to a preload and some past it, so all must end in glibc. */
static inline bool must_step_aside(void)
{
    return unlikely(tsan_init != NULL);
}

/* The clocks that a deadline may be on. */
static inline bool clock_is_supported(clockid_t clock)
{
    return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

#endif
