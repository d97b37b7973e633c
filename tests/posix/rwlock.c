#include <string.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static pthread_rwlock_t rwlock;

/* The kinds before the last let a reader lock again whatever waits. */
enum {
    NONRECURSIVE = PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP
};

/* Variant 2k is kind k, new. Variant 2k + 1 has been read so much that it may be biased. */
static void prepare(int variant)
{
    init_rwlock(&rwlock, variant / 2, false);
    for (int i = 0; i < variant % 2 * 20000; i++)
        OK(visit_to_read(&rwlock));
    OK(on_another_thread(try_visit_to_read, &rwlock));
}

TEST_EACH(readers_share_and_keep_a_writer_out, RWLOCK_KINDS * 2)
{
    struct worker writer;
    prepare(variant);
    OK(pthread_rwlock_rdlock(&rwlock));
    OK(on_another_thread(visit_to_read, &rwlock));
    EXPECT(on_another_thread(try_visit_to_write, &rwlock), EBUSY);
    EXPECT(pthread_rwlock_trywrlock(&rwlock), EBUSY);
    OK(on_another_thread(try_visit_to_read, &rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
    OK(try_visit_to_write(&rwlock));
    OK(pthread_rwlock_destroy(&rwlock));
}

TEST_EACH(a_writer_keeps_everyone_out, RWLOCK_KINDS * 2)
{
    struct worker waiters[4];
    prepare(variant);
    OK(pthread_rwlock_wrlock(&rwlock));
    EXPECT(on_another_thread(try_visit_to_read, &rwlock), EBUSY);
    EXPECT(on_another_thread(try_visit_to_write, &rwlock), EBUSY);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], i % 2 ? visit_to_write : visit_to_read, &rwlock);
    OK(pthread_rwlock_unlock(&rwlock));
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));
}

TEST_EACH(the_writer_is_told_of_its_own_deadlock, RWLOCK_KINDS * 2)
{
    prepare(variant);
    OK(variant % 2 ? pthread_rwlock_trywrlock(&rwlock) : pthread_rwlock_wrlock(&rwlock));
    EXPECT(pthread_rwlock_rdlock(&rwlock), EDEADLK);
    EXPECT(pthread_rwlock_wrlock(&rwlock), EDEADLK);
    EXPECT(pthread_rwlock_timedrdlock(&rwlock, &NEVER), EDEADLK);
    EXPECT(pthread_rwlock_timedwrlock(&rwlock, &NEVER), EDEADLK);
    EXPECT(pthread_rwlock_tryrdlock(&rwlock), EBUSY);
    EXPECT(pthread_rwlock_trywrlock(&rwlock), EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(visit_to_read(&rwlock));
}

/* A deadline in the past succeeds only where there is no wait at all. */
TEST_EACH(a_reader_locks_again_without_waiting_while_a_writer_waits, NONRECURSIVE * 2)
{
    struct worker writer;
    prepare(variant);
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    for (int i = 0; i < 200000; i++) {
        OK(pthread_rwlock_timedrdlock(&rwlock, &LONG_AGO));
        OK(visit_to_read(&rwlock));
        OK(pthread_rwlock_unlock(&rwlock));
    }
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
}

TEST_EACH(a_new_reader_that_the_holder_waits_for_gets_past_a_waiting_writer, NONRECURSIVE * 2)
{
    struct worker writer;
    prepare(variant);
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    for (int i = 0; i < 20; i++) {
        OK(on_another_thread(try_visit_to_read, &rwlock));
        OK(on_another_thread(visit_to_read, &rwlock));
    }
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
}

TEST_EACH(a_thread_may_hold_any_number_of_read_locks, 2)
{
    enum {
        LOCKS = 3000,
        DEPTH = 70000
    };
    static pthread_rwlock_t many[LOCKS];
    struct worker writer;
    prepare(variant);
    for (int i = 0; i < LOCKS; i++)
        OK(pthread_rwlock_rdlock(&many[i]));
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    for (int i = 0; i < DEPTH; i++)
        OK(pthread_rwlock_timedrdlock(&rwlock, &LONG_AGO));
    for (int i = 0; i < LOCKS; i++) {
        EXPECT(pthread_rwlock_trywrlock(&many[i]), EBUSY);
        OK(pthread_rwlock_unlock(&many[i]));
        OK(try_visit_to_write(&many[i]));
    }
    for (int i = 0; i < DEPTH; i++)
        OK(pthread_rwlock_unlock(&rwlock));
    worker_await_sleep(&writer);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
}

static void *read_lock(void *lock)
{
    return as_result(pthread_rwlock_rdlock(lock));
}

TEST_EACH(a_read_lock_outlives_its_thread, 2)
{
    prepare(variant);
    OK(on_another_thread(read_lock, &rwlock));
    OK(on_another_thread(visit_to_read, &rwlock));
    EXPECT(pthread_rwlock_trywrlock(&rwlock), EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(try_visit_to_write(&rwlock));
}

static bool written;

static void *write_flag(void *unused)
{
    OK(pthread_rwlock_wrlock(&rwlock));
    written = true;
    OK(pthread_rwlock_unlock(&rwlock));
    return unused;
}

static void *read_flag(void *unused)
{
    OK(pthread_rwlock_rdlock(&rwlock));
    TRUE(written);
    OK(pthread_rwlock_unlock(&rwlock));
    return unused;
}

static void *read_briefly(void *unused)
{
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 30);
    EXPECT(pthread_rwlock_timedrdlock(&rwlock, &soon), ETIMEDOUT);
    return unused;
}

TEST_EACH(a_nonrecursive_rwlock_holds_readers_behind_a_waiting_writer, 3)
{
    static const pthread_rwlock_t initializer = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    struct worker writer, reader;
    if (variant == 2)
        memcpy(&rwlock, &initializer, sizeof rwlock);
    else
        prepare(NONRECURSIVE * 2 + variant);
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, write_flag, NULL);
    EXPECT(on_another_thread(try_visit_to_read, &rwlock), EBUSY);
    start_blocked(&reader, read_flag, NULL);
    on_another_thread(read_briefly, NULL);
    OK(pthread_rwlock_unlock(&rwlock));
    worker_join(&writer);
    worker_join(&reader);
}

TEST(a_nonrecursive_rwlock_goes_from_writer_to_writer)
{
    struct worker writer, reader;
    init_rwlock(&rwlock, NONRECURSIVE, false);
    OK(pthread_rwlock_wrlock(&rwlock));
    start_blocked(&reader, read_flag, NULL);
    start_blocked(&writer, write_flag, NULL);
    OK(pthread_rwlock_unlock(&rwlock));
    worker_join(&writer);
    worker_join(&reader);
}

static void *give_up_writing(void *done)
{
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 20);
    EXPECT(pthread_rwlock_timedwrlock(&rwlock, &soon), ETIMEDOUT);
    latch_await(done);
    return NULL;
}

TEST_EACH(a_writer_that_gives_up_lets_readers_in, RWLOCK_KINDS * 2)
{
    struct worker writer;
    struct latch done = {0};
    prepare(variant);
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, give_up_writing, &done);
    OK(on_another_thread(visit_to_read, &rwlock));
    latch_set(&done);
    worker_join(&writer);
    OK(on_another_thread(try_visit_to_read, &rwlock));
    EXPECT(on_another_thread(try_visit_to_write, &rwlock), EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(try_visit_to_write(&rwlock));
}

static void *read_with_the_others(void *inside)
{
    OK(pthread_rwlock_rdlock(&rwlock));
    pthread_barrier_wait(inside);
    return as_result(pthread_rwlock_unlock(&rwlock));
}

TEST_EACH(all_waiting_readers_enter_together, RWLOCK_KINDS)
{
    struct worker readers[4];
    pthread_barrier_t inside;
    init_barrier(&inside, COUNT(readers), false);
    init_rwlock(&rwlock, variant, false);
    OK(pthread_rwlock_wrlock(&rwlock));
    for (int i = 0; i < COUNT(readers); i++)
        start_blocked(&readers[i], read_with_the_others, &inside);
    OK(pthread_rwlock_unlock(&rwlock));
    for (int i = 0; i < COUNT(readers); i++)
        OK(worker_join(&readers[i]));
}
