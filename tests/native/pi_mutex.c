/* What the priority-inheritance mutex does beyond other locks, with no need of privilege. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "native/common.h"

static stile_pi_mutex_t first;
static stile_pi_mutex_t second;

static void *unlock_first(void *unused)
{
    (void)unused;
    return as_item(stile_pi_mutex_unlock(&first));
}

static void *lock_both(void *unused)
{
    STILE_PI_MUTEX_GUARD(&second);
    STILE_PI_MUTEX_GUARD(&first);
    return unused;
}

START_TEST(only_the_holder_may_unlock)
{
    ck_assert_int_eq(stile_pi_mutex_unlock(&first), EPERM);
    stile_pi_mutex_lock(&first);
    struct worker worker;
    worker_start(&worker, unlock_first, NULL);
    ck_assert_int_eq(join_for_int(&worker), EPERM);
    ck_assert_int_eq(stile_pi_mutex_unlock(&first), 0);
}
END_TEST

START_TEST(a_timed_lock_that_would_close_a_cycle_is_refused)
{
    stile_pi_mutex_lock(&first);
    ck_assert_int_eq(stile_pi_mutex_lock_until(&first, &far_off), EDEADLK);
    struct worker worker;
    start_blocked(&worker, lock_both, NULL);
    ck_assert_int_eq(stile_pi_mutex_lock_until(&second, &far_off), EDEADLK);
    stile_pi_mutex_unlock(&first);
    worker_join(&worker);
}
END_TEST

static void *lock_first(void *unused)
{
    stile_pi_mutex_lock(&first);
    return unused;
}

START_TEST(a_timed_lock_reports_a_holder_that_has_exited)
{
    struct worker worker;
    worker_start(&worker, lock_first, NULL);
    worker_join(&worker);
    /* Under an emulator, a join returns before the kernel has seen the thread exit. */
    while (tgkill(getpid(), worker.tid, 0) == 0)
        sched_yield();
    ck_assert_int_eq(stile_pi_mutex_lock_until(&first, &far_off), ESRCH);
}
END_TEST

START_TEST(a_child_of_fork_locks_under_its_own_id)
{
    lock_both(NULL);
    pid_t child = fork();
    if (child == 0) {
        stile_pi_mutex_lock(&first);
        _exit(stile_pi_mutex_lock_until(&first, &far_off));
    }
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(WEXITSTATUS(status), EDEADLK);
}
END_TEST

/* Makes this thread's kernel look older than 5.14. */
static void hide_lock_pi2(void)
{
    enum {
        PRIVATE_LOCK_PI2 = 128 | 13
    };
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PRIVATE_LOCK_PI2, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT(steps), steps}) ==
            0);
}

static int lock_until(const struct timespec *deadline)
{
    return stile_pi_mutex_lock_until(&first, deadline);
}

static struct latch gave_up;

static void *wait_on_old_kernel(void *unused)
{
    hide_lock_pi2();
    check_gives_up(lock_until);
    latch_set(&gave_up);
    REQUIRE(lock_until(&far_off) == 0);
    return unlock_first(unused);
}

START_TEST(deadlines_work_on_a_kernel_without_monotonic_pi_waits)
{
    if (getenv("STILE_EMULATOR"))
        skip("the emulator has no seccomp filters");
    stile_pi_mutex_lock(&first);
    struct worker worker;
    worker_start(&worker, wait_on_old_kernel, NULL);
    latch_await(&gave_up);
    worker_await_sleep(&worker);
    stile_pi_mutex_unlock(&first);
    ck_assert_int_eq(join_for_int(&worker), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("pi_mutex");
    TCase *tests = add_case(suite, "pi_mutex");
    tcase_add_test(tests, only_the_holder_may_unlock);
    tcase_add_test(tests, a_timed_lock_that_would_close_a_cycle_is_refused);
    tcase_add_test(tests, a_timed_lock_reports_a_holder_that_has_exited);
    tcase_add_test(tests, a_child_of_fork_locks_under_its_own_id);
    tcase_add_test(tests, deadlines_work_on_a_kernel_without_monotonic_pi_waits);
    return suite;
}
