/* A hash table ends up as large as its contents need, whatever was in the way of its growth. */
#include <stdlib.h>
#include <stile.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "support/suite.h"

#if !SANITIZED

static const struct subject *const subject = &subjects[HASHMAP];

static size_t most_buckets;

static _Thread_local bool stops_in_calloc;
static struct latch stopped;
static struct latch may_go_on;

void *__libc_calloc(size_t count, size_t size);

/* liburcu doubles a table with one block from calloc, of an element for each new bucket. */
void *calloc(size_t count, size_t size)
{
    if (2 * count > __atomic_load_n(&most_buckets, __ATOMIC_RELAXED))
        __atomic_store_n(&most_buckets, 2 * count, __ATOMIC_RELAXED);
    if (stops_in_calloc && count == 1024) {
        latch_set(&stopped);
        latch_await(&may_go_on);
    }
    return __libc_calloc(count, size);
}

static void add_keys(void *map, uintptr_t from, uintptr_t to)
{
    for (uintptr_t key = from; key < to; key++)
        if (!subject_do(subject, map, addition(subject, key)).succeeded)
            ck_abort_msg("key %zu was refused", (size_t)key);
}

START_TEST(table_grows_inside_one_long_section)
{
    void *map = subject_new(subject, 0);
    STILE_RCU_READ_GUARD();
    add_keys(map, 0, 20000);
    ck_assert_uint_ge(most_buckets, 20000);
}
END_TEST

static void *add_until_stopped(void *map)
{
    stops_in_calloc = true;
    add_keys(map, 0, 1025);
    return NULL;
}

START_TEST(growth_that_met_another_is_made_up)
{
    void *map = subject_new(subject, 0);
    struct worker grower;
    worker_start(&grower, add_until_stopped, map);
    latch_await(&stopped);
    add_keys(map, 1025, 20000);
    latch_set(&may_go_on);
    worker_join(&grower);
    ck_assert_uint_ge(most_buckets, 20000);
}
END_TEST

static struct worker reclaimer;

static void stop_reclaimer(void *unused)
{
    (void)unused;
    latch_set(&stopped);
    latch_await(&may_go_on);
}

static void begin_stall(void *stall)
{
    stall_begin(stall);
    reclaimer.tid = gettid();
    latch_set(&reclaimer.started);
}

/* The stall begins in the same round as the shrink, and just before it. */
START_TEST(growth_that_met_a_shrink_is_made_up)
{
    void *map = subject_new(subject, 0);
    stile_rcu_head_t heads[2];
    struct stall stall;
    add_keys(map, 0, 8000);
    stile_rcu_defer(&heads[0], stop_reclaimer, NULL, 0);
    latch_await(&stopped);
    stile_rcu_defer(&heads[1], begin_stall, &stall, 0);
    for (uintptr_t key = 0; key < 8000; key++)
        subject_do(subject, map, removal(subject, key));
    latch_set(&may_go_on);
    latch_await(&reclaimer.started);
    worker_await_sleep(&reclaimer);

    add_keys(map, 0, 40000);
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_uint_ge(most_buckets, 40000);
}
END_TEST

static void *synchronize(void *unused)
{
    stile_rcu_synchronize();
    return unused;
}

static void *fork_and_reap(void *unused)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    return unused;
}

START_TEST(table_grows_while_a_stalled_reader_holds_up_a_fork)
{
    void *map = subject_new(subject, 0);
    struct stall stall;
    struct worker writer;
    struct worker forker;
    stall_begin(&stall);
    worker_start(&writer, synchronize, NULL);
    worker_await_sleep(&writer);
    worker_start(&forker, fork_and_reap, NULL);
    worker_await_sleep(&forker);
    add_keys(map, 0, 20000);
    ck_assert_uint_ge(most_buckets, 20000);
    stall_end(&stall);
    worker_join(&writer);
    worker_join(&forker);
}
END_TEST

/* The grower holds up the fork, which turns away the growth of another map. */
START_TEST(growth_that_met_a_fork_is_made_up)
{
    void *map = subject_new(subject, 0);
    struct worker grower;
    struct worker forker;
    add_keys(map, 0, 1);
    worker_start(&grower, add_until_stopped, subject_new(subject, 0));
    latch_await(&stopped);
    worker_start(&forker, fork_and_reap, NULL);
    worker_await_sleep(&forker);
    add_keys(map, 1, 5000);
    latch_set(&may_go_on);
    worker_join(&grower);
    worker_join(&forker);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_uint_ge(most_buckets, 5000);
}
END_TEST

#endif

Suite *test_suite(void)
{
#if SANITIZED
    skip("a sanitizer's calloc cannot be replaced");
#else
    Suite *suite = suite_create("resize");
    TCase *growth = add_case(suite, "growth");
    tcase_add_test(growth, table_grows_inside_one_long_section);
    tcase_add_test(growth, growth_that_met_another_is_made_up);
    tcase_add_test(growth, growth_that_met_a_shrink_is_made_up);
    tcase_add_test(growth, table_grows_while_a_stalled_reader_holds_up_a_fork);
    tcase_add_test(growth, growth_that_met_a_fork_is_made_up);
    return suite;
#endif
}
