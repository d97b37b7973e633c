/* Defines and exports the functions of symbols.h. Include it once, with FACE defined. */
#ifndef STILE_POSIX_EXPORTS_H
#define STILE_POSIX_EXPORTS_H

#include <errno.h>
#include <stile/base.h>

#include "posix/next.h"

static inline int thrd_result(int error)
{
    switch (error) {
    case 0:
        return thrd_success;
    case EBUSY:
        return thrd_busy;
    case ETIMEDOUT:
        return thrd_timedout;
    default:
        return thrd_error;
    }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` bring their own */

/* Stepping aside has a function of its own, so that the usual path needs no stack frame. */
#define EXPORT(result, name, versions, parameters, arguments, operation)                           \
    STILE_API result stile_export_##name parameters;                                               \
    static COLD result step_aside_##name parameters                                                \
    {                                                                                              \
        return stile__must_step_aside() ? NEXT(name) arguments : stile_export_##name arguments;    \
    }                                                                                              \
    __attribute__((aligned(64))) result stile_export_##name parameters                             \
    {                                                                                              \
        return may_step_aside() ? step_aside_##name arguments : (operation);                       \
    }                                                                                              \
    __asm__(versions("stile_export_" #name, #name));

#define EXPORT_OLD(name, parameters, arguments)                                                    \
    STILE_API int stile_export_old_##name parameters;                                              \
    int stile_export_old_##name parameters                                                         \
    {                                                                                              \
        return NEXT(old_##name) arguments;                                                         \
    }                                                                                              \
    __asm__(SYMVER("stile_export_old_" #name, #name "@" V_BASE));

/* NOLINTEND(bugprone-macro-parentheses) */

/* NOLINTNEXTLINE(misc-no-recursion): once, at the first call */
SYMBOLS(EXPORT)
OLD_SYMBOLS(EXPORT_OLD)

#include "posix/watched.h"

#endif
