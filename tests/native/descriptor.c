/*
 * The library confirms a field of glibc's thread descriptor before it relies on it, so a wrong
 * offset would cost speed, or a rare cancellation, in silence. Here it fails aloud.
 */
#include <gnu/libc-version.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "native/common.h"
#include "sys/descriptor.h"

static bool layout_is_known(void)
{
    if (strcmp(gnu_get_libc_version(), "2.36") == 0)
        return true;
    dprintf(STDOUT_FILENO, "skipped %s: the offsets are those of glibc 2.36\n", tcase_name());
    return false;
}

START_TEST(thread_id_is_at_its_offset)
{
    if (layout_is_known())
        ck_assert_int_eq(*(pid_t *)descriptor_field(DESCRIPTOR_TID), gettid());
}
END_TEST

START_TEST(cancellation_flags_are_at_their_offset)
{
    if (!layout_is_known())
        return;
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
