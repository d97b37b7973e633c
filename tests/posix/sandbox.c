#include "posix/sandbox.h"

#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "posix/harness.h"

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

void enter_sandbox(int allowed)
{
    uint32_t sleeping = allowed & MAY_SLEEP ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRAP;
    uint32_t yielding = allowed & MAY_YIELD ? SECCOMP_RET_ALLOW : SECCOMP_RET_TRAP;
    struct sock_filter rules[] = {
        FETCH(nr),
        RETURN_IF(SYS_exit_group, SECCOMP_RET_ALLOW),
        RETURN_IF(SYS_clock_gettime, SECCOMP_RET_ALLOW), /* where the vDSO cannot answer */
        RETURN_IF(SYS_write, SECCOMP_RET_ALLOW),
        RETURN_IF(SYS_sched_yield, yielding),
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
    struct sock_fprog filter = {COUNT(rules), rules};
    OK(sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = report, .sa_flags = SA_SIGINFO},
                 NULL));
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
        skip("no seccomp filters here, as under an emulator");
}
