/*
 * ptrace cannot detach from a thread that has yet to stop, but the kernel does when the tracer
 * exits. So each sample is taken by a thread of its own, and no stop outlasts that thread, whether
 * it gives up or stile is killed.
 */
#include "observe/sample.h"

#include <elf.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "sys/clock.h"

#define POLL_INTERVAL (50 * MICROSECONDS)

struct request {
    pid_t tid;
    int64_t deadline;
    struct sample *sample;
    bool taken;
};

/*
 * The thread may just have entered a call such as epoll_wait, which a stop makes fail. Have that
 * start again, unless it is one of the two that take effect even so.
 */
static void undo_interruption(pid_t tid, struct user_regs_struct all)
{
#if defined(__x86_64__)
    const long restart_unless_handled = 514; /* the kernel's ERESTARTNOHAND */
    if ((long)all.orig_rax < 0 || (long)all.rax != -EINTR || all.orig_rax == SYS_close ||
        all.orig_rax == SYS_connect)
        return;
    all.rax = (unsigned long)-restart_unless_handled;
    ptrace(PTRACE_SETREGSET, tid, NT_PRSTATUS, &(struct iovec){&all, sizeof all});
#else
    (void)tid, (void)all;
#endif
}

/* The stop is not reaped: a signal that caused it would then be lost if stile were killed. */
static bool await_stop(const struct request *request, siginfo_t *event)
{
    while (waitid(P_PID, (id_t)request->tid, event, WSTOPPED | WNOHANG | WNOWAIT | __WALL) == 0 &&
           !event->si_pid && stile__now() < request->deadline)
        nanosleep(&(struct timespec){0, POLL_INTERVAL}, NULL);
    return event->si_pid;
}

/* The copy ends where the stack does. */
static void copy_stack(pid_t tid, struct sample *sample)
{
    struct iovec into = {sample->stack, sizeof sample->stack};
    struct iovec from = {(void *)sample->registers.sp, sizeof sample->stack};
    ssize_t size = process_vm_readv(tid, &into, 1, &from, 1, 0);
    sample->stack_size = size > 0 ? (size_t)size : 0;
}

static void *take_sample(void *arg)
{
    struct request *request = arg;
    pid_t tid = request->tid;
    siginfo_t event = {0};
    if (ptrace(PTRACE_SEIZE, tid, 0, 0) != 0 || ptrace(PTRACE_INTERRUPT, tid, 0, 0) != 0 ||
        !await_stop(request, &event))
        return NULL;

    struct user_regs_struct all;
    bool by_us = event.si_status >> 8 == PTRACE_EVENT_STOP;
    request->taken =
        ptrace(PTRACE_GETREGSET, tid, NT_PRSTATUS, &(struct iovec){&all, sizeof all}) == 0;
    if (request->taken) {
        request->sample->registers = complete_registers(&all);
        copy_stack(tid, request->sample);
    }
    if (request->taken && by_us)
        undo_interruption(tid, all);
    /* If a signal stopped it first, that must still be delivered. */
    ptrace(PTRACE_DETACH, tid, 0, by_us ? 0 : (long)event.si_status);
    return NULL;
}

struct sample *sample_thread(uint32_t tid, int64_t deadline)
{
    struct request request = {(pid_t)tid, deadline, allocate(1, sizeof *request.sample), false};
    pthread_t tracer;
    if (pthread_create(&tracer, NULL, take_sample, &request) == 0)
        pthread_join(tracer, NULL);
    if (request.taken)
        return request.sample;
    free(request.sample);
    return NULL;
}
