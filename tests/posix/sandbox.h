#ifndef STILE_TESTS_POSIX_SANDBOX_H
#define STILE_TESTS_POSIX_SANDBOX_H

enum {
    MAY_SLEEP = 1, /* futex wait, wake and requeue */
    MAY_YIELD = 2,
};

/*
 * From now on, the calling thread may read clocks, write, end the process, and do what `allowed`
 * says. Any other system call fails the test, and is named by its number.
 */
void enter_sandbox(int allowed);

#endif
