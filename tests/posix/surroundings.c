/* The tour, in places where a lock can do little else. See early.c for start-up and malloc. */
#include <limits.h>
#include <string.h>
#include <sys/prctl.h>

#include "posix/harness.h"
#include "posix/sandbox.h"
#include "posix/tour.h"

static struct tour tour;

TEST(everything_works_on_the_smallest_stack)
{
    pthread_attr_t attr;
    size_t least = (size_t)PTHREAD_STACK_MIN; /* 16 KiB on x86-64 */
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setstacksize(&attr, least));
    tour_take(&attr);
}

static pthread_key_t key;

/* Waits for the last round of destructors, when any that a library registered has already run. */
static void tour_in_the_last_round(void *value)
{
    static _Thread_local int rounds;
    if (++rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
        OK(pthread_setspecific(key, value));
    else
        tour_together(value);
}

static void *end_with_a_destructor(void *warm)
{
    if (*(int *)warm)
        tour_together(&tour);
    return as_result(pthread_setspecific(key, &tour));
}

TEST_EACH(everything_works_in_a_tls_destructor, 2)
{
    tour_init(&tour, false);
    OK(pthread_key_create(&key, tour_in_the_last_round));
    run_threads(TOURISTS, end_with_a_destructor, &variant);
    EXPECT(tour.tourists, TOURISTS * (variant + 1));
}

/* A thread cannot even end inside the sandbox, so the last to finish ends the process. */
static void *tour_in_a_sandbox(void *unused)
{
    static int finished;
    enter_sandbox(MAY_SLEEP | MAY_YIELD);
    tour_together(&tour);
    if (INCREMENT(finished) == TOURISTS) {
        tour_alone(&tour);
        tour_destroy(&tour);
        _exit(0);
    }
    latch_await(&(struct latch){0});
    return unused;
}

TEST_EACH(contention_needs_only_the_listed_system_calls, 2)
{
    if (variant)
        keep_to_one_cpu();
    tour_init(&tour, false);
    run_threads(TOURISTS, tour_in_a_sandbox, NULL);
}

static void do_nothing(void)
{
}

static void *tour_without_the_kernel(void *unused)
{
    static pthread_once_t done = PTHREAD_ONCE_INIT;
    OK(pthread_once(&done, do_nothing));
    enter_sandbox(0);
    OK(pthread_once(&done, do_nothing));
    tour_init(&tour, false);
    tour_alone(&tour);
    tour_destroy(&tour);
    _exit(0);
    return unused;
}

TEST_EACH(uncontended_calls_make_no_system_call, 2)
{
    if (variant)
        on_another_thread(tour_without_the_kernel, NULL);
    else
        tour_without_the_kernel(NULL);
}

TEST(the_sandbox_does_catch_a_system_call)
{
    if (prctl(PR_GET_SECCOMP) < 0)
        skip("no seccomp filters here, as under an emulator");
    int ends[2];
    OK(pipe(ends));
    pid_t child = fork();
    if (child == 0) {
        EXPECT(dup2(ends[1], STDERR_FILENO), STDERR_FILENO);
        enter_sandbox(0);
        sched_yield();
        _exit(0);
    }
    TRUE(wait_status(child) != 0);

    char said[64] = "";
    OK(close(ends[1]));
    TRUE(read(ends[0], said, sizeof said - 1) > 0 && strstr(said, "forbidden system call"));
}
