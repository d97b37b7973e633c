#include <sched.h>

#include "native/common.h"

static stile_thread_t *thread;
static struct latch may_end;

static void *echo(void *arg)
{
    latch_await(&may_end);
    return arg;
}

static unsigned chosen_cpu;

enum {
    STACK_SIZE = 24 << 20 /* not the default */
};

static void *inspect_self(void *unused)
{
    char name[STILE_THREAD_NAME_MAX + 1];
    pthread_getname_np(pthread_self(), name, sizeof name);
    ck_assert_str_eq(name, "fifteen-letters");

    cpu_set_t cpus;
    sched_getaffinity(0, sizeof cpus, &cpus);
    ck_assert(CPU_COUNT(&cpus) == 1 && CPU_ISSET(chosen_cpu, &cpus));

    pthread_attr_t attributes;
    size_t size;
    pthread_getattr_np(pthread_self(), &attributes);
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_destroy(&attributes);
    ck_assert_uint_ge(size, STACK_SIZE);

    ck_assert_ptr_eq(stile_thread_self(), thread);
    return unused;
}

START_TEST(options_and_handle_are_in_place_before_the_routine_runs)
{
    chosen_cpu = (unsigned)sched_getcpu();
    stile_thread_options_t options = {
        .name = "fifteen-letters", .stack_size = STACK_SIZE, .cpus = &chosen_cpu, .cpu_count = 1};
    ck_assert_int_eq(stile_thread_start(&thread, &options, inspect_self, NULL), 0);
    ck_assert_int_eq(stile_thread_join(thread, NULL), 0);
}
END_TEST

static int start_with(stile_thread_options_t options)
{
    errno = EDOM;
    int error = stile_thread_start(&thread, &options, echo, NULL);
    REQUIRE(errno == EDOM && thread == NULL);
    return error;
}

START_TEST(bad_options_are_refused)
{
    typedef stile_thread_options_t options;
    ck_assert_int_eq(start_with((options){.name = "sixteen--letters"}), ERANGE);
    ck_assert_int_eq(start_with((options){.stack_size = 1}), EINVAL);
    ck_assert_int_eq(start_with((options){.cpu_count = 1}), EINVAL);
    ck_assert_int_eq(start_with((options){.cpus = (unsigned[]){60000}, .cpu_count = 1}), EINVAL);
    ck_assert_int_eq(start_with((options){.cpus = (unsigned[]){~0U}, .cpu_count = 1}), EINVAL);
    ck_assert_int_eq(start_with((options){.reserved[3] = 1}), EINVAL);
    ck_assert_int_eq(stile_thread_start(&thread, NULL, NULL, NULL), EINVAL);
}
END_TEST

static int join_until(const struct timespec *deadline)
{
    return stile_thread_join_until(thread, NULL, deadline);
}

START_TEST(a_join_that_fails_can_be_repeated)
{
    void *result = NULL;
    ck_assert_int_eq(stile_thread_start(&thread, NULL, echo, &may_end), 0);
    ck_assert(!stile_thread_try_join(thread, &result));
    check_gives_up(join_until);
    latch_set(&may_end);
    if (_i == 0)
        ck_assert_int_eq(stile_thread_join(thread, &result), 0);
    if (_i == 1)
        ck_assert_int_eq(stile_thread_join_until(thread, &result, &far_off), 0);
    while (_i == 2 && !stile_thread_try_join(thread, &result))
        sched_yield();
    ck_assert_ptr_eq(result, &may_end);
}
END_TEST

static void *join_wrongly(void *foreign)
{
    REQUIRE(stile_thread_join(stile_thread_self(), NULL) == EDEADLK);
    REQUIRE(stile_thread_join(foreign, NULL) == EINVAL);
    REQUIRE(stile_thread_detach(foreign) == EINVAL);
    pthread_exit(foreign);
}

START_TEST(joining_oneself_or_a_foreign_thread_is_refused)
{
    void *result;
    ck_assert_int_eq(stile_thread_start(&thread, NULL, join_wrongly, stile_thread_self()), 0);
    ck_assert_int_eq(stile_thread_join(thread, &result), 0);
    ck_assert_ptr_eq(result, stile_thread_self());
}
END_TEST

static void *join_thread(void *unused)
{
    (void)unused;
    return as_item(stile_thread_join(thread, NULL));
}

START_TEST(join_is_not_a_cancellation_point)
{
    struct worker joiner;
    ck_assert_int_eq(stile_thread_start(&thread, NULL, echo, NULL), 0);
    start_blocked(&joiner, join_thread, NULL);
    pthread_cancel(joiner.thread);
    latch_set(&may_end);
    ck_assert_int_eq(join_for_int(&joiner), 0);
}
END_TEST

START_TEST(a_permit_is_kept_but_permits_do_not_add_up)
{
    ck_assert(!stile_thread_try_park());
    stile_thread_unpark(stile_thread_self());
    stile_thread_unpark(stile_thread_self());
    ck_assert_int_eq(stile_thread_park_until(&malformed), 0);
    check_gives_up(stile_thread_park_until);
    stile_thread_unpark(stile_thread_self());
    ck_assert(stile_thread_try_park());
}
END_TEST

enum {
    VOLLEYS = 5000
};

static int ball; /* ordered by parking alone */

static void *return_volleys(void *server)
{
    uint64_t seed = 1;
    for (int i = 0; i < VOLLEYS; i++) {
        struct timespec soon = time_after_us(random_below(&seed, 4));
        if (stile_thread_park_until(&soon))
            stile_thread_park();
        REQUIRE(ball++ == 2 * i + 1);
        stile_thread_unpark(server);
    }
    return NULL;
}

START_TEST(no_unpark_is_lost_and_no_park_returns_early)
{
    if (_i)
        use_one_cpu();
    ck_assert_int_eq(stile_thread_start(&thread, NULL, return_volleys, stile_thread_self()), 0);
    for (int i = 0; i < VOLLEYS; i++) {
        REQUIRE(ball++ == 2 * i);
        stile_thread_unpark(thread);
        stile_thread_park();
    }
    ck_assert_int_eq(stile_thread_join(thread, NULL), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("thread");
    TCase *tests = add_case(suite, "thread");
    tcase_add_test(tests, options_and_handle_are_in_place_before_the_routine_runs);
    tcase_add_test(tests, bad_options_are_refused);
    tcase_add_loop_test(tests, a_join_that_fails_can_be_repeated, 0, 3);
    tcase_add_test(tests, joining_oneself_or_a_foreign_thread_is_refused);
    tcase_add_test(tests, join_is_not_a_cancellation_point);
    tcase_add_test(tests, a_permit_is_kept_but_permits_do_not_add_up);
    tcase_add_loop_test(tests, no_unpark_is_lost_and_no_park_returns_early, 0, 2);
    return suite;
}
