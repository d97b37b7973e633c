/* Writers that outrun reclamation are slowed, and never stopped. */
#include <stile.h>
#include <unistd.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "support/suite.h"

/* As stile_rcu_defer(3) has them. */
#define MIB           ((size_t)1 << 20)
#define BACKLOG_LIMIT (32 * MIB)
#define INTERVAL_MS   50 /* in which a stalled backlog may grow by a MiB */

static void do_nothing(void *unused)
{
    (void)unused;
}

static void fill_backlog(void)
{
    static stile_rcu_head_t head;
    stile_rcu_defer(&head, do_nothing, NULL, BACKLOG_LIMIT);
}

/* Tests take only lower bounds from this, which no delay can break. */
static long now_ms(void)
{
    struct timespec now = time_after_ms(CLOCK_MONOTONIC, 0);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void pass_through(const struct subject *subject, void *object, size_t items)
{
    for (uintptr_t i = 0; i < items; i++)
        if (!subject_do(subject, object, addition(subject, i)).succeeded ||
            subject_do(subject, object, removal(subject, i)).result != i)
            ck_abort_msg("%s lost item %zu", subject->name, (size_t)i);
}

/* At one operation a second, this and the next two would pass for hangs. */
START_TEST(container_goes_on_behind_a_stalled_reader_but_is_slowed)
{
    const struct subject *subject = &subjects[_i];
    void *object = subject_new(subject, 0);
    struct stall stall;
    stall_begin(&stall);
    fill_backlog();
    long began = now_ms();
    pass_through(subject, object, _i == QUEUE ? 250000 : 50000); /* over 3 MiB */
    ck_assert_int_ge(now_ms() - began, 3 * INTERVAL_MS);
    stall_end(&stall);
    subject->destroy(object);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

static int leave_unchanged(void *copy, void *unused)
{
    (void)copy;
    (void)unused;
    return 0;
}

START_TEST(cell_goes_on_behind_a_stalled_reader_but_is_slowed)
{
    stile_cell_t *cell = NULL;
    struct stall stall;
    ck_assert_int_eq(stile_cell_create(&cell, NULL, 1024), 0);
    stall_begin(&stall);
    fill_backlog();
    long began = now_ms();
    for (int i = 0; i < 3 * 1024; i++)
        ck_assert_int_eq(stile_cell_update(cell, leave_unchanged, NULL, NULL), 0);
    ck_assert_int_ge(now_ms() - began, 3 * INTERVAL_MS);
    stall_end(&stall);
    stile_cell_destroy(cell);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

static stile_mutex_t cache_lock;
static int released;

static void release_under_lock(void *unused)
{
    (void)unused;
    STILE_MUTEX_GUARD(&cache_lock);
    released++;
}

START_TEST(map_can_be_flushed_under_a_lock_that_release_takes)
{
    enum {
        ENTRIES = 110000 /* over the limit, at more than 320 bytes each */
    };
    const struct subject *subject = &subjects[_i];
    void *map = NULL;
    ck_assert_int_eq(_i == ORDMAP ? stile_ordmap_create((void *)&map, NULL, release_under_lock)
                                  : stile_hashmap_create((void *)&map, release_under_lock),
                     0);
    for (uintptr_t i = 0; i < ENTRIES; i++)
        subject_do(subject, map, addition(subject, i));
    stile_mutex_lock(&cache_lock);
    for (uintptr_t i = 0; i < ENTRIES; i++)
        subject_do(subject, map, removal(subject, i));
    stile_mutex_unlock(&cache_lock);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(released, ENTRIES);
    subject->destroy(map);
}
END_TEST

enum {
    WRITERS = 4,
    SHARE_MIB = 2
};

static void defer_share(int writer, void *pieces)
{
    static stile_rcu_head_t heads[WRITERS][1024];
    for (size_t i = 0; i < *(size_t *)pieces; i++)
        stile_rcu_defer(&heads[writer][i], do_nothing, NULL, SHARE_MIB * MIB / *(size_t *)pieces);
}

START_TEST(growth_of_the_backlog_depends_on_neither_writers_nor_sizes)
{
    size_t pieces = _i ? 1 : 1024;
    struct stall stall;
    stall_begin(&stall);
    fill_backlog();
    long began = now_ms();
    history_run(WRITERS, defer_share, &pieces);
    ck_assert_int_ge(now_ms() - began, WRITERS * SHARE_MIB * INTERVAL_MS);
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

START_TEST(writer_inside_sections_is_paused_as_it_leaves_the_outermost)
{
    stile_rcu_head_t head;
    struct stall stall;
    stall_begin(&stall);
    fill_backlog();
    stile_rcu_read_lock();
    stile_rcu_read_lock();
    stile_rcu_defer(&head, do_nothing, NULL, 2 * MIB);
    stile_rcu_read_unlock();
    long began = now_ms();
    stile_rcu_read_unlock();
    ck_assert_int_ge(now_ms() - began, 2 * INTERVAL_MS);
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

/* At the stated rate it would be paused for an hour. */
START_TEST(no_pause_is_endless)
{
    static stile_rcu_head_t heads[1200];
    struct stall stall;
    stall_begin(&stall);
    stile_rcu_read_lock();
    for (size_t i = 0; i < sizeof heads / sizeof *heads; i++)
        stile_rcu_defer(&heads[i], do_nothing, NULL, SIZE_MAX);
    stile_rcu_read_unlock();
    ck_assert(!stile_rcu_try_barrier());
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

static void be_slow_until(void *stop)
{
    if (!__atomic_load_n((bool *)stop, __ATOMIC_RELAXED))
        usleep(1000);
}

/*
 * Behind a stall, 64 KiB cost one pause at most. Behind calls that reclaim 12 KiB an interval they
 * cost many, except where the reclaimer was preempted for a whole interval, and so did stall.
 */
START_TEST(slow_calls_are_not_mistaken_for_a_stall)
{
    enum {
        CALLS = 1 << 17,
        MOST_BATCHES = 200
    };
    static stile_rcu_head_t heads[CALLS];
    bool stop = false;
    const struct subject *subject = &subjects[STACK];
    void *stack = subject_new(subject, 0);
    stile_rcu_read_lock();
    for (size_t i = 0; i < CALLS; i++)
        stile_rcu_defer(&heads[i], be_slow_until, &stop, BACKLOG_LIMIT / CALLS);
    stile_rcu_read_unlock();

    bool held_back = false;
    for (int batch = 0; batch < MOST_BATCHES && !held_back; batch++) {
        long began = now_ms();
        pass_through(subject, stack, 1024);
        held_back = now_ms() - began >= 5 * INTERVAL_MS;
    }
    __atomic_store_n(&stop, true, __ATOMIC_RELAXED);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert(held_back);
    subject->destroy(stack);
}
END_TEST

START_TEST(writer_is_paused_although_the_reclaimer_cannot_start)
{
    stile_rcu_head_t head;
    forbid_new_threads(true);
    fill_backlog();
    long began = now_ms();
    stile_rcu_defer(&head, do_nothing, NULL, 0);
    ck_assert_int_ge(now_ms() - began, INTERVAL_MS);
    forbid_new_threads(false);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("throttle");
    TCase *stalled = add_case(suite, "stalled");
    tcase_add_loop_test(stalled, container_goes_on_behind_a_stalled_reader_but_is_slowed, QUEUE,
                        SUBJECTS);
    tcase_add_test(stalled, cell_goes_on_behind_a_stalled_reader_but_is_slowed);
    tcase_add_loop_test(stalled, map_can_be_flushed_under_a_lock_that_release_takes, ORDMAP,
                        SUBJECTS);
    tcase_add_loop_test(stalled, growth_of_the_backlog_depends_on_neither_writers_nor_sizes, 0, 2);
    tcase_add_test(stalled, writer_inside_sections_is_paused_as_it_leaves_the_outermost);
    tcase_add_test(stalled, no_pause_is_endless);
    tcase_add_test(stalled, writer_is_paused_although_the_reclaimer_cannot_start);
    tcase_add_test(add_case(suite, "slow"), slow_calls_are_not_mistaken_for_a_stall);
    return suite;
}
