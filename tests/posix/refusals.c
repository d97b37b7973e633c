/* A seccomp filter refuses a system call that glibc's locks could do without. */
#include <linux/futex.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "posix/sandbox.h"
#include "posix/tour.h"

static const int errors[] = {EPERM, ENOSYS, EINVAL};

static struct tour tour;

TEST_EACH(no_wake_up_is_lost_if_wakes_by_class_are_refused, COUNT(errors))
{
    refuse_futex(FUTEX_WAKE_BITSET_PRIVATE, errors[variant]);
    tour_init(&tour, false);
    run_threads(TOURISTS, tour_together, &tour);
}

static pthread_mutex_t mutex;

TEST_EACH(a_mutex_still_excludes_if_sleeps_by_class_are_refused, COUNT(errors))
{
    struct worker waiter;
    refuse_futex(FUTEX_WAIT_BITSET_PRIVATE, errors[variant]);
    OK(pthread_mutex_lock(&mutex));
    start_blocked(&waiter, visit_mutex, &mutex);
    OK(pthread_mutex_unlock(&mutex));
    OK(worker_join(&waiter));
}

static sem_t sems[2];

static void *take_turns(void *unused)
{
    static int threads;
    int own = INCREMENT(threads) % 2;
    for (int i = 0; i < 2000; i++) {
        errno = EDOM;
        OK(sem_post(&sems[!own]));
        OK(sem_wait(&sems[own]));
        EXPECT(errno, EDOM);
    }
    return unused;
}

static void prepare_turns(void)
{
    for (int i = 0; i < COUNT(sems); i++)
        OK(sem_init(&sems[i], 0, 0));
    keep_to_one_cpu();
}

TEST_EACH(a_refused_call_leaves_errno_alone, 2)
{
    prepare_turns();
    refuse_call(variant ? SYS_sched_yield : SYS_sched_getscheduler, EPERM);
    run_threads(2, take_turns, NULL);
}

/* A thread cannot even end inside the sandbox, so the first to finish ends the process. */
static void *take_turns_in_a_sandbox(void *how)
{
    enter_sandbox(MAY_SLEEP | *(int *)how);
    take_turns(NULL);
    _exit(0);
}

TEST_EACH(a_programs_own_sandbox_need_allow_only_futexes_and_clocks, 2)
{
    int how = variant ? ANNOUNCED_BY_SYSCALL : ANNOUNCED;
    prepare_turns();
    run_threads(2, take_turns_in_a_sandbox, &how);
}
