#include "support/threads.h"

#include <check.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

void latch_set(struct latch *latch)
{
    __atomic_store_n(&latch->set, 1, __ATOMIC_RELEASE);
    syscall(SYS_futex, &latch->set, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void latch_await(struct latch *latch)
{
    int saved = errno;
    while (!__atomic_load_n(&latch->set, __ATOMIC_ACQUIRE))
        syscall(SYS_futex, &latch->set, FUTEX_WAIT_PRIVATE, 0, NULL);
    errno = saved;
}

static void *run_worker(void *arg)
{
    struct worker *worker = arg;
    worker->tid = gettid();
    latch_set(&worker->started);
    return worker->body(worker->arg);
}

void worker_start(struct worker *worker, void *(*body)(void *), void *arg)
{
    *worker = (struct worker){.body = body, .arg = arg};
    ck_assert_int_eq(pthread_create(&worker->thread, NULL, run_worker, worker), 0);
    latch_await(&worker->started);
}

void *worker_join(struct worker *worker)
{
    void *result = NULL;
    ck_assert_int_eq(pthread_join(worker->thread, &result), 0);
    return result;
}

bool worker_is_asleep(const struct worker *worker)
{
    pid_t tid = worker->tid;
    char text[256];
    (void)snprintf(text, sizeof text, "/proc/self/task/%d/stat", tid);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof text - 1);
    if (length <= 0)
        ck_abort_msg("thread %d ended instead of blocking", tid);
    close(fd);
    text[length] = '\0';
    const char *after_name = strrchr(text, ')');
    return after_name && after_name[2] == 'S';
}

void worker_await_sleep(const struct worker *worker)
{
    while (!worker_is_asleep(worker))
        sched_yield();
}

struct timespec time_after_ms(clockid_t clock, long ms)
{
    struct timespec now;
    clock_gettime(clock, &now);
    long long ns = now.tv_sec * 1000000000LL + now.tv_nsec + ms * 1000000LL;
    return (struct timespec){.tv_sec = ns / 1000000000, .tv_nsec = ns % 1000000000};
}
