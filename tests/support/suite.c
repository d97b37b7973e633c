#include "support/suite.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    HANG_SECONDS = 120,
    EXIT_SKIPPED = 77, /* as automake reads it */
};

/* Shared by the runner and every process of a test. */
static struct {
    int count;
    bool this_test; /* it counts once, however many of its threads and children skip */
} * skips;

static bool tests_are_forked;

static void begin_test(void)
{
    skips->this_test = false;
}

TCase *add_case(Suite *suite, const char *name)
{
    TCase *added = tcase_create(name);
    tcase_set_timeout(added, HANG_SECONDS);
    tcase_add_checked_fixture(added, begin_test, NULL);
    suite_add_tcase(suite, added);
    return added;
}

void skip(const char *reason)
{
    if (!tests_are_forked) {
        dprintf(STDOUT_FILENO, "skipped: %s\n", reason);
        _exit(EXIT_SKIPPED);
    }
    /* A second thread must not end the process before the first has written its line. */
    static bool leaving;
    while (__atomic_exchange_n(&leaving, true, __ATOMIC_RELAXED))
        pause();
    if (!__atomic_exchange_n(&skips->this_test, true, __ATOMIC_RELAXED)) {
        skips->count++;
        dprintf(STDOUT_FILENO, "SKIP: %s: %s\n", tcase_name() ?: "a test", reason);
    }
    _exit(EXIT_SUCCESS);
}

int main(void)
{
    skips = mmap(NULL, sizeof *skips, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (skips == MAP_FAILED) {
        perror("mmap");
        return EXIT_FAILURE;
    }
    SRunner *runner = srunner_create(test_suite());
    tests_are_forked = srunner_fork_status(runner) == CK_FORK;
    srunner_run_all(runner, CK_ENV);
    int ran = srunner_ntests_run(runner);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    if (ran == 0 || failed > 0)
        return EXIT_FAILURE;
    return skips->count == ran ? EXIT_SKIPPED : EXIT_SUCCESS;
}
