/*
 * The library confirms a field of glibc's thread descriptor before it relies on it, so a wrong
 * offset would cost speed, or a rare cancellation, in silence. Here it fails aloud, on any glibc.
 */
#include <unistd.h>

#include "support/suite.h"
#include "support/threads.h"
#include "sys/descriptor.h"

static void *check_thread_id(void *unused)
{
    ck_assert_int_eq(*(pid_t *)descriptor_field(DESCRIPTOR_TID), gettid());
    return unused;
}

/* In a second thread too, since the first one's id is also the process's. */
START_TEST(thread_id_is_at_its_offset)
{
    struct worker worker;
    check_thread_id(NULL);
    worker_start(&worker, check_thread_id, NULL);
    worker_join(&worker);
}
END_TEST

START_TEST(cancellation_flags_are_at_their_offset)
{
    const volatile uint32_t *flags = descriptor_field(DESCRIPTOR_CANCEL_FLAGS);
    uint32_t deferred = *flags;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL); /* NOLINT(cert-pos47-c) */
    uint32_t asynchronous = *flags;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL);
    ck_assert_uint_eq(deferred, 0);
    ck_assert_uint_eq(asynchronous, 1U << 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("descriptor");
    TCase *offsets = add_case(suite, "offsets");
    tcase_add_test(offsets, thread_id_is_at_its_offset);
    tcase_add_test(offsets, cancellation_flags_are_at_their_offset);
    return suite;
}
