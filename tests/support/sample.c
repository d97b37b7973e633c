/* One pass, one failure and three skips, for tests/command/ci-counts.sh to count. */
#include <sys/wait.h>
#include <unistd.h>

#include "support/suite.h"

START_TEST(skips_itself)
{
    skip("no root");
}
END_TEST

START_TEST(skips_in_two_processes)
{
    if (fork() > 0)
        wait(NULL);
    skip("no root");
}
END_TEST

START_TEST(fails_the_second_time)
{
    ck_assert_int_eq(_i, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sample");
    TCase *skips = add_case(suite, "skips");
    tcase_add_loop_test(skips, skips_itself, 0, 2);
    tcase_add_test(skips, skips_in_two_processes);
    tcase_add_loop_test(add_case(suite, "runs"), fails_the_second_time, 0, 2);
    return suite;
}
