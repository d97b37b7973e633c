/* Read sections, grace periods and deferred calls; through thread exit and fork too. */
#include <dirent.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "support/suite.h"

#define LOAD(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)

/* Long enough for a grace period to end if nothing held it up. */
#define AMPLE_MS 60

static int calls;

static void count_call(void *unused)
{
    (void)unused;
    __atomic_fetch_add(&calls, 1, __ATOMIC_RELEASE);
}

static int barrier_soon(void)
{
    struct timespec deadline = time_after_ms(CLOCK_MONOTONIC, AMPLE_MS);
    return stile_rcu_barrier_until(&deadline);
}

static void *synchronize_and_count(void *unused)
{
    if (stile_rcu_synchronize() == 0)
        count_call(NULL);
    return unused;
}

START_TEST(synchronize_waits_for_an_earlier_reader)
{
    struct stall stall;
    struct worker writer;
    stall_begin(&stall);
    worker_start(&writer, synchronize_and_count, NULL);
    worker_await_sleep(&writer);
    struct timespec deadline = time_after_ms(CLOCK_MONOTONIC, AMPLE_MS);
    ck_assert_int_eq(stile_rcu_synchronize_until(&deadline), ETIMEDOUT);
    ck_assert_int_eq(stile_rcu_synchronize_until(&(struct timespec){0, -1}), EINVAL);
    ck_assert_int_eq(LOAD(&calls), 0);
    stall_end(&stall);
    worker_join(&writer);
    ck_assert_int_eq(calls, 1);
    deadline = time_after_ms(CLOCK_MONOTONIC, 1000000);
    ck_assert_int_eq(stile_rcu_synchronize_until(&deadline), 0);
}
END_TEST

START_TEST(synchronize_is_no_cancellation_point)
{
    struct stall stall;
    struct worker writer;
    stall_begin(&stall);
    worker_start(&writer, synchronize_and_count, NULL);
    worker_await_sleep(&writer);
    pthread_cancel(writer.thread);
    stall_end(&stall);
    worker_join(&writer);
    ck_assert_int_eq(calls, 1);
}
END_TEST

START_TEST(deferred_call_waits_for_an_earlier_reader)
{
    struct stall stall;
    stile_rcu_head_t head;
    stall_begin(&stall);
    ck_assert(stile_rcu_try_barrier());
    ck_assert_int_eq(stile_rcu_barrier_until(&(struct timespec){0, 0}), 0);
    stile_rcu_defer(&head, count_call, NULL, 0);
    ck_assert_int_eq(barrier_soon(), ETIMEDOUT);
    ck_assert(!stile_rcu_try_barrier());
    ck_assert_int_eq(LOAD(&calls), 0);
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(calls, 1);
}
END_TEST

static void take_number(void *number)
{
    *(int *)number = calls++;
}

START_TEST(deferred_calls_are_made_in_order)
{
    static struct {
        stile_rcu_head_t head;
        int number;
    } objects[100];
    for (int i = 0; i < 100; i++)
        stile_rcu_defer(&objects[i].head, take_number, &objects[i].number, 0);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    for (int i = 0; i < 100; i++)
        ck_assert_int_eq(objects[i].number, i);
}
END_TEST

static void wait_and_defer_again(void *head)
{
    if (stile_rcu_barrier() == EDEADLK && stile_rcu_synchronize() == 0)
        stile_rcu_defer(head, count_call, NULL, SIZE_MAX);
}

START_TEST(waiting_for_oneself_is_refused)
{
    stile_rcu_read_lock();
    ck_assert_int_eq(stile_rcu_synchronize(), EDEADLK);
    ck_assert_int_eq(stile_rcu_synchronize_until(&(struct timespec){0, 0}), EDEADLK);
    ck_assert_int_eq(stile_rcu_barrier(), EDEADLK);
    stile_rcu_read_unlock();

    stile_rcu_head_t head;
    stile_rcu_defer(&head, wait_and_defer_again, &head, 0);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(calls, 1);
}
END_TEST

struct record {
    stile_rcu_head_t head;
    bool alive;
};

static struct record *published;

static void kill_record(void *object)
{
    *(volatile bool *)&((struct record *)object)->alive = false;
    free(object);
}

static struct record *new_record(void)
{
    struct record *record = malloc(sizeof *record);
    record->alive = true;
    return record;
}

static int reads;

/* Thread 0 ends the test, but not before the readers have had their chance. */
static void read_or_replace(int thread, void *unused)
{
    (void)unused;
    for (int i = 0; thread >= 2 && !LOAD(&calls); i++) {
        STILE_RCU_READ_GUARD();
        const struct record *record = stile_rcu_dereference(&published);
        if (i % 256 == 0)
            sched_yield();
        if (!record->alive)
            ck_abort_msg("a reader saw a reclaimed record");
        __atomic_fetch_add(&reads, 1, __ATOMIC_RELAXED);
    }
    for (int i = 0; thread == 1 && !LOAD(&calls); i++) {
        struct record *old = stile_rcu_exchange(&published, new_record());
        if (i % 2)
            stile_rcu_defer(&old->head, kill_record, old, sizeof *old);
        else if (stile_rcu_free(old) != 0)
            abort();
    }
    for (int i = 0; thread == 0 && (i < 20 || LOAD(&reads) < 10000); i++) {
        struct record *old = stile_rcu_exchange(&published, new_record());
        stile_rcu_synchronize();
        kill_record(old);
    }
    count_call(NULL);
}

START_TEST(readers_never_see_what_has_been_reclaimed)
{
    stile_rcu_publish(&published, new_record());
    history_run(4, read_or_replace, NULL);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert(published->alive);
}
END_TEST

static void *exit_while_reading(void *head)
{
    stile_rcu_read_lock();
    stile_rcu_defer(head, count_call, NULL, 0);
    return NULL;
}

START_TEST(threads_that_exit_even_inside_a_section_hold_nothing_up)
{
    stile_rcu_head_t heads[40];
    for (int i = 0; i < 40; i++) {
        struct worker worker;
        worker_start(&worker, exit_while_reading, &heads[i]);
        worker_join(&worker);
    }
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(calls, 40);
}
END_TEST

static int thread_count(void)
{
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (const struct dirent *task; (task = readdir(tasks));)
        count += task->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static void count_threads(void *count)
{
    *(int *)count = thread_count();
}

START_TEST(helper_thread_exists_only_while_there_is_something_to_reclaim)
{
    int alone = thread_count();
    stile_rcu_read_lock();
    stile_rcu_read_unlock();
    ck_assert_int_eq(stile_rcu_synchronize(), 0);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(thread_count(), alone);

    for (int life = 0; life < 2; life++) {
        stile_rcu_head_t head;
        int helped = 0;
        stile_rcu_defer(&head, count_threads, &helped, 0);
        ck_assert_int_eq(stile_rcu_barrier(), 0);
        ck_assert_int_gt(helped, alone);
        while (thread_count() >= helped)
            usleep(10000);
    }
}
END_TEST

static void require_threads_after_fork(void)
{
    if (SANITIZED)
        skip("a sanitizer cannot start a thread after fork, or leaves its malloc locked");
    if (getenv("STILE_EMULATOR"))
        skip("the emulator cannot start a thread after fork");
}

static void expect_success(pid_t child)
{
    int status = -1;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}

START_TEST(child_of_fork_is_free_of_the_parents_readers)
{
    struct stall stall;
    stall_begin(&stall);
    pid_t child = fork();
    if (child == 0)
        _exit(stile_rcu_synchronize() || stile_rcu_free(malloc(1)) || stile_rcu_barrier());
    expect_success(child);
    stall_end(&stall);
}
END_TEST

START_TEST(section_lasts_through_a_fork_that_meets_a_grace_period)
{
    stile_rcu_head_t head;
    struct worker writer;
    stile_rcu_read_lock();
    stile_rcu_read_lock();
    stile_rcu_defer(&head, count_call, NULL, 0);
    worker_start(&writer, synchronize_and_count, NULL);
    worker_await_sleep(&writer);

    pid_t child = fork();
    stile_rcu_read_unlock();
    stile_rcu_try_barrier();
    usleep(AMPLE_MS * 1000);
    bool was_safe = LOAD(&calls) == 0;
    stile_rcu_read_unlock();
    if (child == 0)
        _exit(!was_safe || stile_rcu_barrier() || calls != 1);

    ck_assert(was_safe);
    expect_success(child);
    worker_join(&writer);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(calls, 2);
}
END_TEST

static struct latch call_began;
static struct latch call_may_end;

static void hold_reclaimer(void *unused)
{
    (void)unused;
    latch_set(&call_began);
    latch_await(&call_may_end);
}

START_TEST(child_of_fork_makes_the_calls_that_had_not_begun)
{
    stile_rcu_head_t heads[2];
    stile_rcu_defer(&heads[0], hold_reclaimer, NULL, 0);
    stile_rcu_defer(&heads[1], count_call, NULL, 0);
    latch_await(&call_began);
    pid_t child = fork();
    if (child == 0) {
        while (!stile_rcu_try_barrier())
            sched_yield();
        _exit(calls != 1);
    }
    expect_success(child);
    latch_set(&call_may_end);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_eq(calls, 1);
}
END_TEST

/* Makes the table grow and shrink, and returns how many operations went wrong. */
static int fill_and_drain(void *map, uintptr_t first_key)
{
    const struct subject *subject = &subjects[HASHMAP];
    int failures = 0;
    for (uintptr_t key = first_key; key < first_key + 3000; key++)
        failures += !subject_do(subject, map, addition(subject, key)).succeeded;
    for (uintptr_t key = first_key; key < first_key + 3000; key++)
        failures += subject_do(subject, map, removal(subject, key)).result != key;
    return failures + stile_rcu_barrier();
}

static void *churn(void *map)
{
    while (!LOAD(&calls))
        if (fill_and_drain(map, 0))
            abort();
    return NULL;
}

START_TEST(map_survives_fork_while_it_is_resized)
{
    void *map = subject_new(&subjects[HASHMAP], 0);
    struct worker writer;
    worker_start(&writer, churn, map);
    for (int i = 0; i < 30; i++) {
        if (i % 2)
            stile_rcu_read_lock();
        pid_t child = fork();
        if (i % 2)
            stile_rcu_read_unlock();
        if (child == 0) {
            int failures = fill_and_drain(map, 1000000);
            subjects[HASHMAP].destroy(map);
            _exit(failures || stile_rcu_barrier());
        }
        expect_success(child);
    }
    count_call(NULL);
    worker_join(&writer);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("rcu");
    TCase *grace = add_case(suite, "grace");
    tcase_add_test(grace, synchronize_waits_for_an_earlier_reader);
    tcase_add_test(grace, synchronize_is_no_cancellation_point);
    tcase_add_test(grace, deferred_call_waits_for_an_earlier_reader);
    tcase_add_test(grace, deferred_calls_are_made_in_order);
    tcase_add_test(grace, waiting_for_oneself_is_refused);
    tcase_add_test(grace, readers_never_see_what_has_been_reclaimed);
    TCase *threads = add_case(suite, "threads");
    tcase_add_test(threads, threads_that_exit_even_inside_a_section_hold_nothing_up);
    tcase_add_test(threads, helper_thread_exists_only_while_there_is_something_to_reclaim);
    TCase *forks = add_case(suite, "fork");
    tcase_add_checked_fixture(forks, require_threads_after_fork, NULL);
    tcase_add_test(forks, child_of_fork_is_free_of_the_parents_readers);
    tcase_add_test(forks, section_lasts_through_a_fork_that_meets_a_grace_period);
    tcase_add_test(forks, child_of_fork_makes_the_calls_that_had_not_begun);
    tcase_add_test(forks, map_survives_fork_while_it_is_resized);
    return suite;
}
