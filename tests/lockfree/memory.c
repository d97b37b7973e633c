/* Memory comes back, and running out of it loses nothing. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <stile.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "support/suite.h"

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
        SLACK = 64 * 1024 /* malloc's caches, the reclaimer's thread and a shrunken table */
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
void *__libc_memalign(size_t alignment, size_t size);

void *malloc(size_t size)
{
    return allocation_fails() ? NULL : __libc_malloc(size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return allocation_fails() ? NULL : __libc_memalign(alignment, size);
}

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

START_TEST(deferred_call_outlasts_a_failure_to_start_the_reclaimer)
{
    stile_rcu_head_t head;
    bool called = false;
    forbid_new_threads(true);
    stile_rcu_defer(&head, set_flag, &called, 0);
    ck_assert_int_eq(stile_rcu_barrier(), EAGAIN);
    forbid_new_threads(false);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert(called);
}
END_TEST

#endif

Suite *test_suite(void)
{
#if SANITIZED
    skip("a sanitizer's malloc cannot be replaced or measured");
#else
    Suite *suite = suite_create("memory");
    tcase_add_loop_test(add_case(suite, "return"), memory_returns_after_a_drain, QUEUE, SUBJECTS);
    TCase *shortage = add_case(suite, "shortage");
    tcase_add_loop_test(shortage, failed_creation_reports_enomem_and_leaves_errno_alone, 0,
                        SUBJECTS);
    tcase_add_loop_test(shortage, failed_addition_loses_nothing, QUEUE, SUBJECTS);
    tcase_add_test(shortage, failed_update_or_free_loses_nothing);
    tcase_add_test(shortage, deferred_call_outlasts_a_failure_to_start_the_reclaimer);
    return suite;
#endif
}
