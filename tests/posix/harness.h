/* What the POSIX suites share. Each file is a Check case: CK_RUN_CASE=cond.c runs just that one. */
#ifndef STILE_TESTS_POSIX_HARNESS_H
#define STILE_TESTS_POSIX_HARNESS_H

#include <semaphore.h>
#include <stdbool.h>

#include "posix/expect.h"
#include "support/suite.h"
#include "support/threads.h"

void enrol(const TTest *test, int variants);

/* Defines a test and adds it to the suite. It runs once for each `variant` in [0, variants). */
#define TEST_EACH(name, variants)                                                                  \
    static void name(int variant);                                                                 \
    __attribute__((constructor)) static void enrol_##name(void)                                    \
    {                                                                                              \
        static const TTest test = {#name, name, __FILE__, __LINE__};                               \
        enrol(&test, variants);                                                                    \
    }                                                                                              \
    static void name(__attribute__((unused)) int variant)

#define TEST(name) TEST_EACH(name, 1)

/* What qemu-user lacks. It aborts if the child of a threaded process starts a thread. */
void skip_without_wipe_on_fork(void);
void skip_without_robust_lists(void);
void skip_without_threads_after_fork(void);

/* Starts `body` and returns once it has blocked. */
void start_blocked(struct worker *worker, void *(*body)(void *), void *arg);

/* A body that waits in a futex call of the program's own. */
void *await_latch(void *latch);

/* Returns what `body` does, on a thread of its own. */
intptr_t on_another_thread(void *(*body)(void *), void *arg);

/* Runs `count` threads to their end. */
void run_threads(int count, void *(*body)(void *), void *arg);

/* Runs a signal handler on `worker`, and returns once it has. `flags` are sigaction's. */
void interrupt(const struct worker *worker, int flags);

/* Holds one worker inside a signal handler, as a garbage collector does, until resume_stopped. */
void stop(const struct worker *worker);
void resume_stopped(void);

/* Stands for a thread's work inside a lock. No result may depend on how long it takes. */
void hold_for_us(long us);

/* Nanoseconds from `time` until now on `clock`: negative while it is still to come. */
long ns_since(clockid_t clock, struct timespec time);

/* Puts the caller under SCHED_FIFO, or with 0 back under the ordinary policy. */
void run_at_priority(int priority);

/* How often the caller has slept. */
long sleeps_so_far(void);

/* Makes sure that threads started from now on share one CPU with the caller. */
void keep_to_one_cpu(void);

/* Calls `body`, and after each of its instructions `observe`, in a signal handler. Needs x86-64. */
void single_step(void (*body)(void), void (*observe)(const char *next_instruction));

/* Makes the instruction at `code` raise SIGILL. */
void plant_trap(char *code);

/* Zeroed pages, shared with the children of fork. */
void *map_shared(size_t size);

int wait_status(pid_t child);

/* True in the child. The parent gets false, once the child has exited with 0. */
bool is_child(pid_t forked);

/* Runs the block that follows in a child process, and waits for it to succeed. */
#define IN_CHILD(fork_call) for (; is_child(fork_call()); _exit(0))

/* The system's libc, as dlopen gives it: lookups in it pass any preload by. */
void *libc_handle(void);

/* Whether the code at `address` is in a file whose name holds `name`. */
bool is_in_library(const void *address, const char *name);

/* The path of a program or library that was built beside this one. The next call overwrites it. */
const char *built_beside(const char *name);

#endif
