/* Every Check program defines test_suite(); suite.c supplies main. */
#ifndef STILE_TESTS_SUITE_H
#define STILE_TESTS_SUITE_H

#include <check.h>

/* A sanitizer brings spin locks of its own, and a malloc that cannot be replaced or measured. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED 1
#elif defined(__has_feature)
#define SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define SANITIZED 0
#endif

Suite *test_suite(void);

/* Adds a case to `suite`, with a time-out that only a hang reaches. */
TCase *add_case(Suite *suite, const char *name);

/*
 * Ends a test that this system cannot run; from test_suite(), or under CK_FORK=no, the program.
 * Check has no such result and shows a pass, so a line "SKIP: TEST: REASON" corrects CI's count.
 */
_Noreturn void skip(const char *reason);

#endif
