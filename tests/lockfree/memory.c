/* Memory stays bounded and comes back, and running out of it loses nothing. */
#include <errno.h>
#include <malloc.h>
#include <sched.h>
#include <stdlib.h>
#include <stile.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "support/suite.h"

#define MIB           ((size_t)1 << 20)
#define BACKLOG_LIMIT (32 * MIB) /* as stile_rcu_defer(3) has it */

static void do_nothing(void *unused)
{
    (void)unused;
}

enum {
    FLOOD = 100 /* objects of a MiB */
};

struct flood {
    bool inside_section;
    size_t deferred;
    stile_rcu_head_t heads[FLOOD];
};

static void *defer_flood(void *arg)
{
    struct flood *flood = arg;
    for (size_t i = 0; i < FLOOD; i++) {
        if (flood->inside_section)
            stile_rcu_read_lock();
        stile_rcu_defer(&flood->heads[i], do_nothing, NULL, MIB);
        if (flood->inside_section)
            stile_rcu_read_unlock();
        __atomic_store_n(&flood->deferred, i + 1, __ATOMIC_RELAXED);
    }
    return NULL;
}

/* A writer that was never paused would end, which worker_await_sleep reports. */
START_TEST(writer_is_paused_at_the_limit_until_the_reader_leaves)
{
    struct flood flood = {.inside_section = _i};
    struct stall stall;
    struct worker writer;
    stall_begin(&stall);
    worker_start(&writer, defer_flood, &flood);
    while (__atomic_load_n(&flood.deferred, __ATOMIC_RELAXED) < BACKLOG_LIMIT / MIB)
        sched_yield();
    worker_await_sleep(&writer);
    ck_assert_uint_lt(__atomic_load_n(&flood.deferred, __ATOMIC_RELAXED), FLOOD);
    stall_end(&stall);
    worker_join(&writer);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

START_TEST(writer_that_a_reader_waits_for_is_not_paused_for_ever)
{
    stile_rcu_head_t head;
    struct stall stall;
    stall_begin(&stall);
    stile_rcu_defer(&head, do_nothing, NULL, SIZE_MAX);
    ck_assert(!stile_rcu_try_barrier());
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

static void pass_through(const struct subject *subject, void *object, size_t items)
{
    for (uintptr_t i = 0; i < items; i++)
        if (!subject_do(subject, object, addition(subject, i)).succeeded ||
            subject_do(subject, object, removal(subject, i)).result != i)
            ck_abort_msg("%s lost item %zu", subject->name, (size_t)i);
}

static long voluntary_sleeps(void)
{
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

START_TEST(lock_free_structure_goes_on_past_the_limit_but_is_slowed)
{
    const struct subject *subject = &subjects[_i];
    void *object = subject_new(subject, 0);
    stile_rcu_head_t head;
    struct stall stall;
    stall_begin(&stall);
    stile_rcu_defer(&head, do_nothing, NULL, BACKLOG_LIMIT);
    long sleeps = voluntary_sleeps();
    pass_through(subject, object, _i == QUEUE ? 250000 : 60000); /* over 3 MiB */
    ck_assert_int_ge(voluntary_sleeps() - sleeps, 2);
    stall_end(&stall);
    subject->destroy(object);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
}
END_TEST

static void dawdle_until(void *stop)
{
    if (!__atomic_load_n((bool *)stop, __ATOMIC_RELAXED))
        usleep(1000);
}

/* Behind a stalled reader pauses come a MiB apart. Behind calls that are being made, they must not.
 */
START_TEST(slow_calls_are_not_mistaken_for_a_stalled_reader)
{
    enum {
        CALLS = 1 << 17,
        MOST_PAUSES = 100
    };
    static stile_rcu_head_t heads[CALLS];
    bool stop = false;
    const struct subject *subject = &subjects[STACK];
    void *stack = subject_new(subject, 0);
    stile_rcu_read_lock();
    for (size_t i = 0; i < CALLS; i++)
        stile_rcu_defer(&heads[i], dawdle_until, &stop, BACKLOG_LIMIT / CALLS);
    stile_rcu_read_unlock();

    int pauses = 0;
    for (int in_a_row = 0; in_a_row < 2 && pauses < MOST_PAUSES;) {
        long sleeps = voluntary_sleeps();
        pass_through(subject, stack, 1);
        bool slept = voluntary_sleeps() > sleeps;
        in_a_row = slept ? in_a_row + 1 : 0;
        pauses += slept;
    }
    __atomic_store_n(&stop, true, __ATOMIC_RELAXED);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_int_lt(pauses, MOST_PAUSES);
    subject->destroy(stack);
}
END_TEST

#if !SANITIZED

static size_t bytes_in_use(void)
{
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

START_TEST(memory_returns_after_a_drain)
{
    enum {
        ITEMS = 100000,
        SLACK = 64 * 1024 /* malloc's caches, and the reclaimer's thread */
    };
    const struct subject *subject = &subjects[_i];
    void *object = subject_new(subject, 0);
    size_t before = bytes_in_use();
    for (uintptr_t i = 0; i < ITEMS; i++)
        subject_do(subject, object, addition(subject, i));
    ck_assert_uint_gt(bytes_in_use(), before + ITEMS * sizeof(void *));
    for (uintptr_t i = 0; i < ITEMS; i++)
        subject_do(subject, object, removal(subject, i));
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_uint_lt(bytes_in_use(), before + SLACK);
    subject->destroy(object);
}
END_TEST

/* This thread's allocations fail once it has had so many more. */
static _Thread_local size_t allocations_left = SIZE_MAX;

static bool allocation_fails(void)
{
    bool fails = allocations_left == 0;
    if (fails)
        errno = ENOMEM;
    else
        allocations_left--;
    return fails;
}

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_memalign(size_t alignment, size_t size);

void *malloc(size_t size)
{
    return allocation_fails() ? NULL : __libc_malloc(size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return allocation_fails() ? NULL : __libc_memalign(alignment, size);
}

/* liburcu takes its buckets from calloc, half of them in one block. */
static _Thread_local size_t most_elements;

void *calloc(size_t count, size_t size)
{
    if (count > most_elements)
        most_elements = count;
    return __libc_calloc(count, size);
}

START_TEST(hash_table_grows_even_inside_one_long_section)
{
    const struct subject *subject = &subjects[HASHMAP];
    void *map = subject_new(subject, 0);
    STILE_RCU_READ_GUARD();
    for (uintptr_t i = 0; i < 20000; i++)
        subject_do(subject, map, addition(subject, i));
    ck_assert_uint_ge(most_elements, 20000 / 2);
    subject->destroy(map);
}
END_TEST

START_TEST(failed_creation_reports_enomem_and_leaves_errno_alone)
{
    void *object = NULL;
    size_t allowed = 0;
    for (;; allowed++) {
        errno = 0;
        allocations_left = allowed;
        int error = subjects[_i].create(&object, 8);
        allocations_left = SIZE_MAX;
        int errno_after = errno;
        ck_assert_int_eq(errno_after, 0);
        if (error == 0)
            break;
        ck_assert_int_eq(error, ENOMEM);
        ck_assert_ptr_null(object);
    }
    ck_assert_uint_gt(allowed, 0);
    subjects[_i].destroy(object);
}
END_TEST

/* Each addition is tried with no allocation allowed, then one, and so on. Removal needs none. */
START_TEST(failed_addition_loses_nothing)
{
    enum {
        ITEMS = 1000
    };
    const struct subject *subject = &subjects[_i];
    void *object = subject_new(subject, 0);
    int failures = 0;
    for (uintptr_t i = 0; i < ITEMS; i++) {
        for (size_t allowed = 0;; allowed++, failures++) {
            allocations_left = allowed;
            struct operation done = subject_do(subject, object, addition(subject, i));
            allocations_left = SIZE_MAX;
            if (done.succeeded)
                break;
            ck_assert_uint_eq(done.result, ENOMEM);
        }
    }
    ck_assert_int_gt(failures, 0);
    for (uintptr_t i = 0; i < ITEMS; i++) {
        uintptr_t expected = _i == STACK ? ITEMS - 1 - i : i;
        allocations_left = 0;
        struct operation done = subject_do(subject, object, removal(subject, expected));
        allocations_left = SIZE_MAX;
        ck_assert(done.succeeded && done.result == expected);
    }
    ck_assert(!subject_do(subject, object, removal(subject, 0)).succeeded);
    subject->destroy(object);
}
END_TEST

static int set_to_one(void *copy, void *unused)
{
    (void)unused;
    *(char *)copy = 1;
    return 0;
}

START_TEST(failed_update_or_free_loses_nothing)
{
    stile_cell_t *cell = NULL;
    ck_assert_int_eq(stile_cell_create(&cell, NULL, 1), 0);
    char *block = malloc(1);
    allocations_left = 0;
    int create_error = stile_cell_create(&cell, NULL, 1);
    int update_error = stile_cell_update(cell, set_to_one, NULL, NULL);
    int free_error = stile_rcu_free(block);
    allocations_left = SIZE_MAX;
    ck_assert(create_error == ENOMEM && update_error == ENOMEM && free_error == ENOMEM);
    ck_assert_uint_eq(stile_cell_snapshot(cell, block), 1);
    ck_assert_int_eq(*block, 0);
    free(block);
    stile_cell_destroy(cell);
}
END_TEST

static void set_flag(void *flag)
{
    *(bool *)flag = true;
}

static void set_default_stack_size(size_t size)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, size);
    ck_assert_int_eq(pthread_setattr_default_np(&attributes), 0);
}

START_TEST(deferred_call_outlasts_a_failure_to_start_the_reclaimer)
{
    stile_rcu_head_t head;
    bool called = false;
    set_default_stack_size((size_t)1 << 60);
    stile_rcu_defer(&head, set_flag, &called, 0);
    ck_assert_int_eq(stile_rcu_barrier(), EAGAIN);
    set_default_stack_size(MIB);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert(called);
}
END_TEST

START_TEST(writer_is_paused_although_the_reclaimer_cannot_start)
{
    const struct subject *subject = &subjects[STACK];
    void *stack = subject_new(subject, 0);
    stile_rcu_head_t head;
    set_default_stack_size((size_t)1 << 60);
    stile_rcu_defer(&head, do_nothing, NULL, BACKLOG_LIMIT);
    long sleeps = voluntary_sleeps();
    pass_through(subject, stack, 1);
    ck_assert_int_gt(voluntary_sleeps(), sleeps);
    set_default_stack_size(MIB);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    subject->destroy(stack);
}
END_TEST

#endif

Suite *test_suite(void)
{
    Suite *suite = suite_create("memory");
    TCase *bounds = add_case(suite, "bounds");
    tcase_add_loop_test(bounds, writer_is_paused_at_the_limit_until_the_reader_leaves, 0, 2);
    tcase_add_test(bounds, writer_that_a_reader_waits_for_is_not_paused_for_ever);
    tcase_add_loop_test(bounds, lock_free_structure_goes_on_past_the_limit_but_is_slowed, QUEUE,
                        HASHMAP);
    tcase_add_test(bounds, slow_calls_are_not_mistaken_for_a_stalled_reader);
#if !SANITIZED
    tcase_add_loop_test(bounds, memory_returns_after_a_drain, QUEUE, SUBJECTS);
    tcase_add_test(bounds, hash_table_grows_even_inside_one_long_section);
    TCase *shortage = add_case(suite, "shortage");
    tcase_add_loop_test(shortage, failed_creation_reports_enomem_and_leaves_errno_alone, 0,
                        SUBJECTS);
    tcase_add_loop_test(shortage, failed_addition_loses_nothing, QUEUE, SUBJECTS);
    tcase_add_test(shortage, failed_update_or_free_loses_nothing);
    tcase_add_test(shortage, deferred_call_outlasts_a_failure_to_start_the_reclaimer);
    tcase_add_test(shortage, writer_is_paused_although_the_reclaimer_cannot_start);
#endif
    return suite;
}
