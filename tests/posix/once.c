#include <threads.h>

#include "posix/harness.h"

static pthread_once_t control = PTHREAD_ONCE_INIT;
static once_flag flag = ONCE_FLAG_INIT;
static bool through_c11;
static struct latch may_finish;
static int begun, finished;

static void routine(void)
{
    if (INCREMENT(begun) == 1) {
        latch_await(&may_finish);
        pthread_testcancel();
    }
    INCREMENT(finished);
}

static void *call(void *unused)
{
    if (through_c11)
        call_once(&flag, routine);
    else
        OK(pthread_once(&control, routine));
    EXPECT(LOAD(finished), 1);
    return unused;
}

TEST_EACH(callers_wait_for_the_one_run_and_take_over_if_it_is_cancelled, 4)
{
    struct worker first, others[3];
    bool cancel = variant & 2;
    through_c11 = variant & 1;
    start_blocked(&first, call, NULL);
    for (int i = 0; i < COUNT(others); i++)
        start_blocked(&others[i], call, NULL);
    if (cancel)
        OK(pthread_cancel(first.thread));
    latch_set(&may_finish);
    TRUE(worker_join(&first) == (cancel ? PTHREAD_CANCELED : NULL));
    for (int i = 0; i < COUNT(others); i++)
        OK(worker_join(&others[i]));
    call(NULL);
    EXPECT(begun, cancel ? 2 : 1);
}

static void exit_thread(void)
{
    pthread_exit(&control);
}

static void *call_and_exit(void *unused)
{
    pthread_once(&control, exit_thread);
    return unused;
}

TEST(a_routine_that_ends_its_thread_is_run_again)
{
    EXPECT(on_another_thread(call_and_exit, NULL), &control);
    latch_set(&may_finish);
    call(NULL);
}

static void call_another(void)
{
    call(NULL);
}

TEST(a_routine_may_use_another_once)
{
    static pthread_once_t outer = PTHREAD_ONCE_INIT;
    latch_set(&may_finish);
    OK(pthread_once(&outer, call_another));
    EXPECT(finished, 1);
}

TEST_EACH(a_child_of_fork_reruns_a_routine_that_was_in_progress, 2)
{
    struct worker first, second;
    through_c11 = variant;
    start_blocked(&first, call, NULL);
    start_blocked(&second, call, NULL);
    IN_CHILD(fork)
    {
        call(NULL);
        EXPECT(begun, 2);
    }
    latch_set(&may_finish);
    worker_join(&first);
    worker_join(&second);
    IN_CHILD(fork)
    {
        call(NULL);
        EXPECT(begun, 1);
    }
}
