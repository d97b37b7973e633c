/* A system call that passes by syscall(2), which the preload and other libraries replace. */
#ifndef STILE_SYS_KERNEL_H
#define STILE_SYS_KERNEL_H

#include <sys/syscall.h>

struct syscall_arguments {
    long of[6];
};

/* Returns the kernel's result, which is a negated errno value on failure. Leaves errno alone. */
static inline long make_syscall(long number, struct syscall_arguments arguments)
{
    const long *a = arguments.of;
#if defined(__x86_64__)
    register long r10 __asm__("r10") = a[3], r8 __asm__("r8") = a[4], r9 __asm__("r9") = a[5];
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a[0]), "S"(a[1]), "d"(a[2]), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#else
    register long x0 __asm__("x0") = a[0], x1 __asm__("x1") = a[1], x2 __asm__("x2") = a[2];
    register long x3 __asm__("x3") = a[3], x4 __asm__("x4") = a[4], x5 __asm__("x5") = a[5];
    register long x8 __asm__("x8") = number;
    __asm__ volatile("svc 0"
                     : "+r"(x0)
                     : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x8)
                     : "memory");
    return x0;
#endif
}

#define SYSCALL(name, ...) make_syscall(SYS_##name, (struct syscall_arguments){{__VA_ARGS__}})

#endif
