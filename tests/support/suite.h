/* Every Check program defines test_suite(); suite.c supplies main. */
#ifndef STILE_TESTS_SUITE_H
#define STILE_TESTS_SUITE_H

#include <check.h>

Suite *test_suite(void);

/* Adds a case to `suite`, with a time-out that only a hang reaches. */
TCase *add_case(Suite *suite, const char *name);

/*
 * Ends a test that this system cannot run; from test_suite(), or under CK_FORK=no, the program.
 * Check has no such result and shows a pass, so a line "SKIP: TEST: REASON" corrects CI's count.
 */
_Noreturn void skip(const char *reason);

#endif
