/* A program with a clock_gettime of its own, as under libfaketime. glibc's locks never call it. */
#include <dlfcn.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static enum {
    A_DAY_AHEAD,
    FROZEN,
    FALSE_CLOCKS,
    LOCKING = FALSE_CLOCKS,
    FAITHFUL,
} mock = FAITHFUL;

static pthread_mutex_t clock_mutex;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
__attribute__((visibility("default"))) int clock_gettime(clockid_t clock, struct timespec *now)
{
    if (mock == LOCKING)
        OK(visit_mutex(&clock_mutex));
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (mock == A_DAY_AHEAD)
        now->tv_sec += 24L * 60 * 60;
    if (mock == FROZEN)
        *now = LONG_AGO;
    return result;
}

TEST(libraries_that_ask_for_the_clock_get_the_mock)
{
    EXPECT(dlsym(RTLD_DEFAULT, "clock_gettime"), clock_gettime);
}

static void *read_clock(void *unused)
{
    struct timespec now;
    OK(clock_gettime(CLOCK_MONOTONIC, &now));
    return unused;
}

TEST(a_thread_can_wait_for_a_mutex_that_the_clock_takes)
{
    struct worker reader;
    mock = LOCKING;
    OK(pthread_mutex_lock(&clock_mutex));
    start_blocked(&reader, read_clock, NULL);
    OK(pthread_mutex_unlock(&clock_mutex));
    worker_join(&reader);
}

TEST_EACH(a_reader_gets_past_a_waiting_writer_whatever_the_clock_says, FALSE_CLOCKS)
{
    static pthread_rwlock_t rwlock;
    struct worker writer;
    mock = variant ? FROZEN : A_DAY_AHEAD;
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    OK(on_another_thread(visit_to_read, &rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
    mock = FAITHFUL;
}
