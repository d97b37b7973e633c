/*
 * pthread_cancel signals a thread that it finds inside a wait, and the wait may end before the
 * signal lands. glibc's handler overwrites the thread's result whenever it runs, so the wait must
 * not return until it has. Here the signal is kept blocked, to make it as late as can be.
 */
#include <signal.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "posix/kinds.h"

/* The first real-time signal, which glibc's own functions refuse to block. */
static const uint64_t cancel_signal = UINT64_C(1) << (__SIGRTMIN - 1);

static struct monitor monitor;
static sem_t sem;
static pthread_key_t key;
static struct latch may_end;
static bool returned;

/* Runs after the thread's result has been stored. */
static void delay_exit(void *latch)
{
    latch_await(latch);
}

static void *wait_and_return(void *on_sem)
{
    OK(pthread_setspecific(key, &may_end));
    OK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, &cancel_signal, NULL, sizeof cancel_signal));
    OK(*(int *)on_sem ? wait_on_sem(&sem) : take_ticket(&monitor));
    returned = true;
    return NULL;
}

static void unblock_on_return(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    ((ucontext_t *)context)->uc_sigmask.__val[0] &= ~cancel_signal;
    latch_set(&may_end);
}

TEST_EACH(a_thread_that_returns_from_its_wait_and_its_body_is_not_joined_as_cancelled, 2)
{
    struct worker waiter;
    struct sigaction action = {.sa_sigaction = unblock_on_return, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGUSR1, &action, NULL));
    OK(pthread_key_create(&key, delay_exit));
    OK(sem_init(&sem, 0, 0));

    start_blocked(&waiter, wait_and_return, &variant);
    OK(pthread_cancel(waiter.thread));
    OK(sem_post(&sem));
    give_tickets(&monitor, 1);
    worker_await_sleep(&waiter);
    OK(pthread_kill(waiter.thread, SIGUSR1));
    void *result = worker_join(&waiter);
    EXPECT(result, returned ? NULL : PTHREAD_CANCELED);
}
