/*
 * Defines and exports the WATCHED_SYMBOLS of symbols.h. Each stays glibc's function: Stile sees the
 * arguments, and then jumps on (sys/tail_call.h). Only exports.h includes this.
 */
#ifndef STILE_POSIX_WATCHED_H
#define STILE_POSIX_WATCHED_H

#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "posix/deepbind.h"
#include "posix/futex.h"
#include "sys/sandbox.h"
#include "sys/scheduler.h"
#include "sys/tail_call.h"
#include "wait/futex_table.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): these are declarators */
#define DECLARE_OWN(result, name, version, parameters)                                             \
    INTERNAL result stile_export_##name parameters;
/* NOLINTEND(bugprone-macro-parentheses) */
#define OWN_FIELD(result, name, ...) .name = stile_export_##name,

WATCHED_SYMBOLS(DECLARE_OWN)

static void note_load(int mode)
{
    if ((mode & RTLD_DEEPBIND) && !stile__must_step_aside())
        stile__redirect_libc(
            &(struct next_functions){SYMBOLS(OWN_FIELD) WATCHED_SYMBOLS(OWN_FIELD)});
}

/* Stands in the place of syscall itself, so its caller is the program. */
static long call_futex(long number, uint32_t *word, long op, long value,
                       const struct timespec *timeout, long word2, long classes)
{
    (void)number;
    return FACE(futex)(&(struct futex_call){word, op, value, timeout, word2, classes,
                                            __builtin_return_address(0)});
}

/* Each of these returns the function to jump to. */
#define CHOOSER static __attribute__((used, section(TAIL_CALL_SECTION))) void *

/* Libraries make calls that are bound to fail, to learn what the kernel supports. */
static void note_prctl(long option, long mode, long filter)
{
    if ((int)option == PR_SET_SECCOMP && (mode == SECCOMP_MODE_STRICT || filter))
        stile__enter_sandbox();
}

static void note_seccomp(long operation, long flags, long filter)
{
    if ((unsigned)operation == SECCOMP_SET_MODE_STRICT
            ? !(unsigned)flags
            : (unsigned)operation == SECCOMP_SET_MODE_FILTER && filter)
        stile__enter_sandbox();
}

CHOOSER choose_syscall(long number, long first, long second, long third)
{
    if (number == SYS_futex && (futex_op_waits(second) || futex_op_wakes(second))) {
        if (!(may_step_aside() && stile__must_step_aside()))
            return (void *)call_futex;
    } else if (number == SYS_futex ? futex_op_has_two_words(second) : is_newer_futex_call(number)) {
        stile__futex_table_close();
    } else if (number == SYS_seccomp) {
        note_seccomp(first, second, third);
    } else if (number == SYS_prctl) {
        note_prctl(first, second, third);
    } else if (number == SYS_sched_setscheduler || number == SYS_sched_setattr) {
        stile__forget_priorities();
    }
    return (void *)NEXT(syscall);
}

CHOOSER choose_prctl(int option, long second, long third)
{
    note_prctl(option, second, third);
    return (void *)NEXT(prctl);
}

CHOOSER choose_dlopen(const char *file, int mode)
{
    void *next = (void *)NEXT(dlopen);
    (void)file;
    note_load(mode);
    return next;
}

CHOOSER choose_dlmopen(Lmid_t namespace, const char *file, int mode)
{
    void *next = (void *)NEXT(dlmopen);
    (void)file;
    if (namespace == LM_ID_BASE)
        note_load(mode);
    return next;
}

CHOOSER choose_sched_setscheduler(void)
{
    stile__forget_priorities();
    return (void *)NEXT(sched_setscheduler);
}

CHOOSER choose_pthread_setschedparam(void)
{
    stile__forget_priorities();
    return (void *)NEXT(pthread_setschedparam);
}

/* An export without a version catches references to any version. */
#define EXPORT_WATCHED(result, name, ...) TAIL_CALL(name, choose_##name)
WATCHED_SYMBOLS(EXPORT_WATCHED)

#endif
