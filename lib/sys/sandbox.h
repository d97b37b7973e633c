/*
 * System calls that Stile can do without. A seccomp filter that a program installs for itself was
 * written with glibc in mind, and may kill it for any of them. So the preload reports the filter
 * before it is installed, and from then on none is begun. A yield is too frequent to be waited
 * for, so one that another thread has just decided on can still meet a filter for all threads.
 */
#ifndef STILE_SYS_SANDBOX_H
#define STILE_SYS_SANDBOX_H

#include <stdbool.h>

#include "sys/kernel.h"

/* Returns once no optional call is on its way to the kernel. */
void stile__enter_sandbox(void);

bool stile__is_sandboxed(void);

/* As SYSCALL, but gives -EPERM in a sandbox. */
#define OPTIONAL_SYSCALL(name, ...)                                                                \
    stile__optional_syscall(SYS_##name, (struct syscall_arguments){{__VA_ARGS__}})
long stile__optional_syscall(long number, struct syscall_arguments arguments);

#endif
