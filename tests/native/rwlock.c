/* A test with a loop index runs on a fresh lock, and on one whose readers have moved to slots. */
#include <sched.h>

#include "native/common.h"

static stile_rwlock_t lock;
static long value; /* under the lock */

static void read_often(int unused)
{
    (void)unused;
    for (int i = 0; i < 20000; i++) {
        stile_rwlock_read_lock(&lock);
        stile_rwlock_read_unlock(&lock);
    }
}

/* Many reads, overlapping and with no write, are what moves readers to their slots. */
static void prepare(int warm)
{
    if (!warm)
        return;
    stile_rwlock_read_lock(&lock);
    run_together(2, read_often);
    stile_rwlock_read_unlock(&lock);
    read_often(0);
}

static int write_until(const struct timespec *deadline)
{
    int error = stile_rwlock_write_lock_until(&lock, deadline);
    if (!error)
        stile_rwlock_write_unlock(&lock);
    return error;
}

static int read_until(const struct timespec *deadline)
{
    int error = stile_rwlock_read_lock_until(&lock, deadline);
    if (!error)
        stile_rwlock_read_unlock(&lock);
    return error;
}

static void *write_once(void *unused)
{
    STILE_RWLOCK_WRITE_GUARD(&lock);
    value++;
    return unused;
}

static void *read_once(void *unused)
{
    (void)unused;
    STILE_RWLOCK_READ_GUARD(&lock);
    return as_item(value);
}

static void *fail_to_write(void *unused)
{
    REQUIRE(!stile_rwlock_try_write_lock(&lock));
    check_gives_up(write_until);
    return unused;
}

static void *fail_to_read(void *unused)
{
    REQUIRE(!stile_rwlock_try_read_lock(&lock));
    check_gives_up(read_until);
    return unused;
}

static int in_another_thread(void *(*body)(void *))
{
    struct worker worker;
    worker_start(&worker, body, NULL);
    return join_for_int(&worker);
}

START_TEST(a_reader_admits_readers_and_keeps_writers_out)
{
    prepare(_i);
    stile_rwlock_read_lock(&lock);
    in_another_thread(read_once);
    in_another_thread(fail_to_write);
    in_another_thread(read_once);
    struct worker writer;
    start_blocked(&writer, write_once, NULL);
    ck_assert_int_eq(value, 0);
    stile_rwlock_read_unlock(&lock);
    worker_join(&writer);
    ck_assert_int_eq(value, 1);
}
END_TEST

START_TEST(a_writer_keeps_readers_out_and_then_wakes_them_all)
{
    prepare(_i);
    stile_rwlock_write_lock(&lock);
    in_another_thread(fail_to_read);
    struct worker readers[4];
    for (int i = 0; i < COUNT(readers); i++)
        start_blocked(&readers[i], read_once, NULL);
    value = 7;
    stile_rwlock_write_unlock(&lock);
    for (int i = 0; i < COUNT(readers); i++)
        ck_assert_int_eq(join_for_int(&readers[i]), 7);
}
END_TEST

START_TEST(a_reader_may_read_again_while_a_writer_waits)
{
    prepare(_i);
    stile_rwlock_read_lock(&lock);
    struct worker writer;
    start_blocked(&writer, write_once, NULL);
    for (int i = 0; i < 100; i++) {
        stile_rwlock_read_lock(&lock);
        REQUIRE(stile_rwlock_try_read_lock(&lock));
    }
    for (int i = 0; i < 201; i++) {
        REQUIRE(value == 0);
        stile_rwlock_read_unlock(&lock);
    }
    worker_join(&writer);
    ck_assert_int_eq(value, 1);
}
END_TEST

START_TEST(a_waiting_writer_does_not_hold_back_for_ever_a_reader_that_the_holder_needs)
{
    prepare(_i);
    stile_rwlock_read_lock(&lock);
    struct worker writer;
    start_blocked(&writer, write_once, NULL);
    ck_assert_int_eq(in_another_thread(read_once), 0);
    stile_rwlock_read_unlock(&lock);
    worker_join(&writer);
}
END_TEST

START_TEST(downgrade_lets_readers_in_and_no_writer)
{
    prepare(_i);
    stile_rwlock_write_lock(&lock);
    struct worker writer;
    struct worker reader;
    start_blocked(&writer, write_once, NULL);
    start_blocked(&reader, read_once, NULL);
    value = 7;
    stile_rwlock_downgrade(&lock);
    ck_assert_int_eq(join_for_int(&reader), 7);
    ck_assert_int_eq(value, 7);
    stile_rwlock_read_unlock(&lock);
    worker_join(&writer);
    ck_assert_int_eq(value, 8);
}
END_TEST

static void *take_read_lock(void *unused)
{
    read_often(0);
    stile_rwlock_read_lock(&lock);
    return unused;
}

static void *release_read_lock(void *unused)
{
    stile_rwlock_read_unlock(&lock);
    return unused;
}

START_TEST(another_thread_may_release_a_read_lock)
{
    prepare(_i);
    stile_rwlock_read_lock(&lock);
    struct worker writer;
    start_blocked(&writer, write_once, NULL);
    in_another_thread(release_read_lock);
    worker_join(&writer);
    ck_assert_int_eq(in_another_thread(read_once), 1);
    ck_assert_int_eq(write_until(&long_ago), 0);
}
END_TEST

START_TEST(a_read_lock_outlasts_the_thread_that_took_it)
{
    prepare(_i);
    in_another_thread(take_read_lock);
    in_another_thread(read_once);
    in_another_thread(fail_to_write);
    stile_rwlock_read_unlock(&lock);
    ck_assert_int_eq(write_until(&long_ago), 0);
}
END_TEST

/* More locks than a thread has slots, and runs of reads long enough to bring the slots into use. */
START_TEST(random_calls_on_many_locks_agree_with_a_model)
{
    static stile_rwlock_t locks[40];
    int holders[COUNT(locks)] = {0}; /* readers, or -1 for a writer */
    uint64_t seed = 1;
    for (int step = 0; step < 400000; step++) {
        unsigned i = random_below(&seed, COUNT(locks));
        unsigned call = random_below(&seed, step / 50000 % 2 ? 10 : 8);
        if (call < 3) {
            bool won = call ? stile_rwlock_try_read_lock(&locks[i])
                            : !stile_rwlock_read_lock_until(&locks[i], &long_ago);
            REQUIRE(won == (holders[i] >= 0));
            holders[i] += won;
        } else if (call >= 8) {
            bool won = stile_rwlock_try_write_lock(&locks[i]);
            REQUIRE(won == (holders[i] == 0));
            holders[i] -= won;
        } else if (holders[i] > 0) {
            stile_rwlock_read_unlock(&locks[i]);
            holders[i]--;
        } else if (holders[i] < 0) {
            holders[i] = call == 3;
            (call == 3 ? stile_rwlock_downgrade : stile_rwlock_write_unlock)(&locks[i]);
        }
    }
}
END_TEST

static int readers_inside;
static long writes;

static void read_checked(bool stays_long)
{
    fetch_add(&readers_inside, 1, RELAXED);
    long before = value;
    if (stays_long)
        sched_yield();
    REQUIRE(before % 2 == 0 && load(&value, RELAXED) == before);
    fetch_sub(&readers_inside, 1, RELAXED);
    stile_rwlock_read_unlock(&lock);
}

static unsigned reads_per_write;

static void read_and_write(int number)
{
    uint64_t seed = (uint64_t)number;
    for (unsigned i = 0; i < 5000 + 20 * reads_per_write; i++) {
        if (random_below(&seed, reads_per_write)) {
            stile_rwlock_read_lock(&lock);
            read_checked(random_below(&seed, 4096) == 0);
            continue;
        }
        struct timespec soon = time_after_us(random_below(&seed, 20));
        if (stile_rwlock_write_lock_until(&lock, &soon))
            stile_rwlock_write_lock(&lock);
        value++;
        fetch_add(&writes, 1, SEQ_CST);
        REQUIRE(load(&readers_inside, RELAXED) == 0);
        value++;
        if (i % 2) {
            stile_rwlock_write_unlock(&lock);
        } else {
            stile_rwlock_downgrade(&lock);
            read_checked(false);
        }
    }
}

START_TEST(readers_never_overlap_a_writer)
{
    reads_per_write = _i ? 5000 : 4;
    run_together(5, read_and_write);
    ck_assert_int_gt(writes, 0);
    ck_assert_int_eq(value, 2 * writes);
}
END_TEST

static void write_among_readers(int number)
{
    if (number == 0) {
        for (int i = 0; i < 20; i++)
            write_once(NULL);
        return;
    }
    for (bool done = false; !done;) {
        STILE_RWLOCK_READ_GUARD(&lock);
        done = value == 20;
        sched_yield();
    }
}

START_TEST(overlapping_readers_do_not_starve_a_writer)
{
    prepare(_i);
    run_together(5, write_among_readers);
    ck_assert_int_eq(value, 20);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("rwlock");
    TCase *tests = add_case(suite, "rwlock");
    tcase_add_loop_test(tests, a_reader_admits_readers_and_keeps_writers_out, 0, 2);
    tcase_add_loop_test(tests, a_writer_keeps_readers_out_and_then_wakes_them_all, 0, 2);
    tcase_add_loop_test(tests, a_reader_may_read_again_while_a_writer_waits, 0, 2);
    tcase_add_loop_test(
        tests, a_waiting_writer_does_not_hold_back_for_ever_a_reader_that_the_holder_needs, 0, 2);
    tcase_add_loop_test(tests, downgrade_lets_readers_in_and_no_writer, 0, 2);
    tcase_add_loop_test(tests, another_thread_may_release_a_read_lock, 0, 2);
    tcase_add_loop_test(tests, a_read_lock_outlasts_the_thread_that_took_it, 0, 2);
    tcase_add_test(tests, random_calls_on_many_locks_agree_with_a_model);
    tcase_add_loop_test(tests, readers_never_overlap_a_writer, 0, 2);
    tcase_add_loop_test(tests, overlapping_readers_do_not_starve_a_writer, 0, 2);
    return suite;
}
