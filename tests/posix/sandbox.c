#include "posix/sandbox.h"

#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "sys/kernel.h"

static void report(int signal, siginfo_t *info, void *context)
{
    char text[64];
    (void)signal, (void)context;
    int length = snprintf(text, sizeof text, "forbidden system call %d\n", info->si_syscall);
    TRUE(write(STDERR_FILENO, text, (size_t)length) > 0);
    _exit(1);
}

#define FETCH(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define RETURN_IF(value, verdict)                                                                  \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1), BPF_STMT(BPF_RET | BPF_K, verdict)

static void install(struct sock_fprog filter, int how)
{
    long result = prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (result == 0 && (how & ANNOUNCED_BY_SYSCALL) == ANNOUNCED_BY_SYSCALL)
        result = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter);
    else if (result == 0 && (how & ANNOUNCED))
        result = prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
    else if (result == 0)
        result = SYSCALL(prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, (long)&filter);
    if (result != 0)
        skip("no seccomp filters here, as under an emulator");
}

void enter_sandbox(int allowed)
{
    uint32_t asking =
        (allowed & (MAY_SLEEP | ANNOUNCED)) == MAY_SLEEP ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRAP;
    uint32_t sleeping = allowed & MAY_SLEEP ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRAP;
    uint32_t yielding = allowed & MAY_YIELD ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRAP;
    struct sock_filter rules[] = {
        FETCH(nr),
        RETURN_IF(SYS_exit_group, SECCOMP_RET_ALLOW),
        RETURN_IF(SYS_clock_gettime, SECCOMP_RET_ALLOW), /* where the vDSO cannot answer */
        RETURN_IF(SYS_write, SECCOMP_RET_ALLOW),
        RETURN_IF(SYS_sched_yield, yielding),
        RETURN_IF(SYS_sched_getscheduler, asking),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        FETCH(args[1]),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, (uint32_t)FUTEX_CMD_MASK),
        RETURN_IF(FUTEX_WAIT, sleeping),
        RETURN_IF(FUTEX_WAIT_BITSET, sleeping),
        RETURN_IF(FUTEX_WAKE, sleeping),
        RETURN_IF(FUTEX_WAKE_BITSET, sleeping),
        RETURN_IF(FUTEX_REQUEUE, sleeping),
        RETURN_IF(FUTEX_CMP_REQUEUE, sleeping),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
    };
    OK(sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = report, .sa_flags = SA_SIGINFO},
                 NULL));
    install((struct sock_fprog){COUNT(rules), rules}, allowed);
}

static void filter_call(int number, uint32_t verdict)
{
    struct sock_filter rules[] = {
        FETCH(nr),
        RETURN_IF((uint32_t)number, verdict),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    install((struct sock_fprog){COUNT(rules), rules}, 0);
}

void refuse_call(int number, int error)
{
    filter_call(number, SECCOMP_RET_ERRNO | (uint32_t)error);
}

void trap_call(int number, void (*handler)(int))
{
    TRUE(signal(SIGSYS, handler) != SIG_ERR);
    filter_call(number, SECCOMP_RET_TRAP);
}

void refuse_futex(int operation, int error)
{
    struct sock_filter rules[] = {
        FETCH(nr),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 0, 3),
        FETCH(args[1]),
        RETURN_IF((uint32_t)operation, SECCOMP_RET_ERRNO | (uint32_t)error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    install((struct sock_fprog){COUNT(rules), rules}, 0);
}
