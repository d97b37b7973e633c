/*
 * Seccomp filters for the calling thread. Unless ANNOUNCED, each is installed behind the preload's
 * back, as one that a service manager sets before the program starts.
 */
#ifndef STILE_TESTS_POSIX_SANDBOX_H
#define STILE_TESTS_POSIX_SANDBOX_H

enum {
    MAY_SLEEP = 1, /* futex wait, wake and requeue, and asking for the thread's priority */
    MAY_YIELD = 2,
    ANNOUNCED = 4, /* through prctl; and the thread may not ask for its priority */
    ANNOUNCED_BY_SYSCALL = ANNOUNCED | 8,
};

/*
 * From now on, the calling thread may read clocks, write, end the process, and do what `allowed`
 * says. Any other system call fails the test, and is named by its number.
 */
void enter_sandbox(int allowed);

/* Makes one system call fail with `error`, in this thread and those that it starts. */
void refuse_call(int number, int error);

/* The same for one futex operation. */
void refuse_futex(int operation, int error);

/* Calls `handler` in place of one system call. */
void trap_call(int number, void (*handler)(int));

#endif
