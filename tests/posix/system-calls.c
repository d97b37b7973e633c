/* Stile only: calls that it must not make, and calls that it cannot do without. */
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/sandbox.h"

static void run_by_deadline(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags, priorities, runtime, deadline, period;
    } attr = {sizeof attr, SCHED_DEADLINE, 0, 0, 20000000, 100000000, 100000000};
    if (syscall(SYS_sched_setattr, 0, &attr, 0) != 0)
        skip("SCHED_DEADLINE is not permitted");
}

static bool has_deadline;

static void note_yield(int signal)
{
    (void)signal;
    EXPECT(has_deadline, false);
    _exit(0);
}

static void *wait_for_spin_lock(void *lock)
{
    if (has_deadline)
        run_by_deadline();
    trap_call(SYS_sched_yield, note_yield);
    return as_result(pthread_spin_lock(lock));
}

/* A spin lock's waiter is the one that is sure to yield, as the ordinary thread shows. */
TEST_EACH(a_deadline_thread_never_yields, 2)
{
    static pthread_spinlock_t lock;
    struct worker waiter;
    has_deadline = variant;
    OK(pthread_spin_init(&lock, 0));
    OK(pthread_spin_lock(&lock));
    worker_start(&waiter, wait_for_spin_lock, (void *)&lock);
    for (int naps = 0; naps < 20; naps++) {
        worker_await_sleep(&waiter);
        hold_for_us(200);
    }
    TRUE(has_deadline);
}

TEST(timed_waits_keep_their_length_if_sleeps_by_class_are_refused)
{
    sem_t sem;
    OK(sem_init(&sem, 0, 0));
    refuse_futex(FUTEX_WAIT_BITSET_PRIVATE, EPERM);
    struct timespec end = time_after_ms(CLOCK_MONOTONIC, 5);
    EXPECT(ERRNO_OF(sem_clockwait(&sem, CLOCK_MONOTONIC, &end)), ETIMEDOUT);
    TRUE(ns_since(CLOCK_MONOTONIC, end) >= 0);
}

static pthread_mutex_t mutex;

static void sleep_with_every_futex_refused(void)
{
    refuse_call(SYS_futex, EINVAL);
    OK(pthread_mutex_lock(&mutex));
    pthread_mutex_lock(&mutex);
}

static void wake_with_every_futex_refused(void)
{
    struct worker waiter;
    OK(pthread_mutex_lock(&mutex));
    start_blocked(&waiter, visit_mutex, &mutex);
    refuse_call(SYS_futex, EPERM);
    pthread_mutex_unlock(&mutex);
}

TEST_EACH(a_refusal_with_no_way_round_aborts_and_says_why, 2)
{
    int ends[2];
    char message[100] = "";
    skip_without_threads_after_fork();
    OK(pipe(ends));
    pid_t child = fork();
    if (child == 0) {
        EXPECT(dup2(ends[1], STDERR_FILENO), STDERR_FILENO);
        (variant ? wake_with_every_futex_refused : sleep_with_every_futex_refused)();
        _exit(0);
    }
    OK(close(ends[1]));
    EXPECT(WTERMSIG(wait_status(child)), SIGABRT);
    TRUE(read(ends[0], message, sizeof message - 1) > 0);
    OK(strcmp(message, variant ? "stile: futex wake failed: Operation not permitted\n"
                               : "stile: futex wait failed: Invalid argument\n"));
}
