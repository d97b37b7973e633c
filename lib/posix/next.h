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
    WATCHED_SYMBOLS(NEXT_FIELD)
    OLD_SYMBOLS(OLD_NEXT_FIELD)
};

extern INTERNAL struct next_functions stile__next;

/* Fills stile__next. A constructor does this, so only a call that comes before it has to. */
COLD void stile__find_next(void);

#define NEXT(name)                                                                                 \
    (likely(load(&stile__next.name, RELAXED)) ? (void)0 : stile__find_next(),                      \
     load(&stile__next.name, RELAXED))

/*
 * Whether every call must end in glibc. ThreadSanitizer sends some calls on to a preload and some
 * past it, and Helgrind and DRD watch only libc's functions.
 */
COLD bool stile__must_step_aside(void);

/* The same, but it also says yes until that has been asked once. */
extern INTERNAL bool stile__may_step_aside;

static inline bool may_step_aside(void)
{
    return unlikely(load(&stile__may_step_aside, RELAXED));
}

/* The clocks that a deadline may be on. */
static inline bool clock_is_supported(clockid_t clock)
{
    return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

#endif
