/* A program's own system calls, through syscall(2). */
#include <limits.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "posix/harness.h"

static const int waits[] = {FUTEX_WAIT, FUTEX_WAIT_PRIVATE, FUTEX_WAIT_BITSET,
                            FUTEX_WAIT_BITSET_PRIVATE | FUTEX_CLOCK_REALTIME};

static int wait_on(void *word, int op, uint32_t value, const void *timeout)
{
    return ERRNO_OF(syscall(SYS_futex, word, op, value, timeout, NULL, FUTEX_BITSET_MATCH_ANY));
}

/* Returns the end of a page that is followed by one that cannot be read. */
static char *map_to_a_cliff(void)
{
    size_t page = (size_t)getpagesize();
    char *pages = map_shared(2 * page);
    OK(mprotect(pages + page, page, PROT_NONE));
    return pages + page;
}

/* Each error is checked on a new thread, which has not yet learned that watching is no use. */
static void *expect_error(void *arg)
{
    int op = waits[*(int *)arg % COUNT(waits)];
    char *cliff = map_to_a_cliff();
    uint32_t *word = (uint32_t *)cliff - 8;
    switch (*(int *)arg / COUNT(waits)) {
    case 0:
        EXPECT(wait_on(NULL, op, 0, NULL), EFAULT);
        EXPECT(wait_on(cliff, op, 0, NULL), EFAULT);
        break;
    case 1:
        EXPECT(wait_on(word, op, 0, cliff), EFAULT);
        EXPECT(wait_on(word, op, 0, cliff - sizeof(time_t)), EFAULT);
        break;
    case 2:
        EXPECT(wait_on(word, op, 1, NULL), EAGAIN);
        OK(munmap(cliff - getpagesize(), (size_t)getpagesize()));
        EXPECT(wait_on(word, op, 1, NULL), EFAULT);
        break;
    case 3:
        EXPECT(wait_on(cliff - 6, op, 0, NULL), EINVAL);
        EXPECT(wait_on(word, op, 1, &(struct timespec){0, 1000000000}), EINVAL);
        EXPECT(wait_on(word, op, 1, &(struct timespec){-1, 0}), EINVAL);
        break;
    default:
        EXPECT(wait_on(word, op, 1, &NEVER), EAGAIN);
        EXPECT(wait_on(word, op, 0, &(struct timespec){0, 0}), ETIMEDOUT);
    }
    return NULL;
}

TEST_EACH(a_futex_wait_fails_as_the_kernel_says, COUNT(waits) * 5)
{
    on_another_thread(expect_error, &variant);
}

TEST_EACH(a_futex_wait_lasts_until_its_time_out, COUNT(waits))
{
    int op = waits[variant];
    clockid_t clock = op & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    bool relative = (op & FUTEX_CMD_MASK) == FUTEX_WAIT;
    for (int i = 0; i < 20; i++) {
        uint32_t word = 0;
        struct timespec end = time_after_ms(clock, 1), length = {0, 1000000};
        EXPECT(wait_on(&word, op, 0, relative ? &length : &end), ETIMEDOUT);
        TRUE(ns_since(clock, end) >= 0);
        EXPECT(length.tv_nsec, 1000000);
    }
}

static uint32_t flag;

static void *wait_for_flag(void *op)
{
    errno = EDOM;
    int result = wait_on(&flag, *(int *)op, 0, NULL);
    TRUE(result || errno == EDOM);
    return as_result(result);
}

TEST_EACH(a_futex_sleeper_is_woken_or_interrupted, COUNT(waits) * 2)
{
    struct worker waiter;
    int op = waits[variant / 2];
    start_blocked(&waiter, wait_for_flag, &op);
    if (variant % 2)
        interrupt(&waiter, 0);
    else
        EXPECT(syscall(SYS_futex, &flag, FUTEX_WAKE | (op & FUTEX_PRIVATE_FLAG), 1), 1);
    EXPECT(worker_join(&waiter), variant % 2 ? EINTR : 0);
}

enum {
    RACES = 300
};

static int wakes_taken;

static void *count_wakes(void *unused)
{
    for (uint32_t round = 1; round <= RACES; round++) {
        OK(wait_on(&flag, FUTEX_WAIT_PRIVATE, 0, NULL));
        INCREMENT(wakes_taken);
    }
    return unused;
}

/* The word never changes, so only a wake ends a wait, and each must be counted. */
TEST_EACH(a_wake_counts_the_threads_that_it_woke, 3)
{
    struct worker waiter;
    worker_start(&waiter, count_wakes, NULL);
    for (int woken = 0; woken < RACES;) {
        woken +=
            (int)syscall(SYS_futex, &flag, FUTEX_WAKE_PRIVATE, (int[]){1, 2, INT_MAX}[variant]);
        AWAIT(LOAD(wakes_taken) >= woken);
        EXPECT(LOAD(wakes_taken), woken);
    }
    worker_join(&waiter);
}

static uint32_t *unseen_word;
static bool finished;

static void *keep_coming_too_late(void *op)
{
    while (!LOAD(finished))
        wait_on(unseen_word, *(int *)op, 1, NULL);
    return NULL;
}

/* The sleeper is in another process, or has been requeued. Each wake is for it alone. */
TEST_EACH(a_wait_with_a_stale_value_takes_no_sleepers_wake, 2)
{
    struct worker late;
    int private = variant ? FUTEX_PRIVATE_FLAG : 0, op = FUTEX_WAIT | private;
    unseen_word = map_shared(sizeof *unseen_word);
    worker_start(&late, keep_coming_too_late, &op);
    for (int race = 0; race < 20; race++) {
        struct worker sleeper;
        pid_t child = variant ? -1 : fork();
        if (child == 0)
            _exit(wait_on(unseen_word, op, 0, NULL));
        if (variant) {
            start_blocked(&sleeper, wait_for_flag, &op);
            EXPECT(syscall(SYS_futex, &flag, FUTEX_CMP_REQUEUE_PRIVATE, 0, 1, unseen_word, 0), 1);
        }
        AWAIT(syscall(SYS_futex, unseen_word, FUTEX_WAKE | private, 1) == 1);
        OK(variant ? (intptr_t)worker_join(&sleeper) : wait_status(child));
    }
    STORE(finished, true);
    worker_join(&late);
}

TEST(other_calls_get_all_six_arguments_and_set_errno)
{
    long page = getpagesize();
    int file = memfd_create("pages", 0);
    EXPECT(pwrite(file, "x", 1, page), 1);
    const char *second =
        as_result(syscall(SYS_mmap, NULL, page, PROT_READ, MAP_SHARED, file, page));
    EXPECT(*second, 'x');
    EXPECT(ERRNO_OF(syscall(SYS_close, -1)), EBADF);
}

static void exit_with_7(void)
{
    _exit(7);
}

/* On x86-64 the child's return address is on the new stack. A frame in between would crash. */
TEST(a_call_may_return_twice_and_on_another_stack)
{
#ifdef __x86_64__
    static _Alignas(16) void (*stack[4096])(void);
    void (**top)(void) = &stack[COUNT(stack) - 2];
    *top = exit_with_7;
    int status = wait_status((pid_t)syscall(SYS_clone, SIGCHLD, top, NULL, NULL, 0));
#else
    static _Alignas(16) char stack[1 << 16];
    long child = syscall(SYS_clone, SIGCHLD, stack + sizeof stack / 2, NULL, NULL, 0);
    if (child == 0)
        exit_with_7();
    int status = wait_status((pid_t)child);
#endif
    EXPECT(status, 7 << 8);
}
