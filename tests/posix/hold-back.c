/* Stile only: what it costs readers to be held back for a writer that they are keeping out. */
#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/rwlock.h"

static pthread_rwlock_t rwlock;

static void *hold_to_read(void *until)
{
    OK(pthread_rwlock_rdlock(&rwlock));
    latch_await(until);
    OK(pthread_rwlock_unlock(&rwlock));
    return NULL;
}

/* Other tests warm a lock up like this, and mean to reach the readers' slots. */
TEST(a_lock_that_is_read_much_becomes_biased_and_sooner_the_second_time)
{
    const uint64_t *state = &as_rwlock(&rwlock)->core.state;
    int reads[2] = {0};
    for (int round = 0; round < COUNT(reads); round++) {
        for (; !(*state & BIASED); reads[round]++) {
            TRUE(reads[round] < 2000);
            OK(visit_to_read(&rwlock));
        }
        OK(visit_to_write(&rwlock));
    }
    TRUE(reads[1] < reads[0] / 2);
}

/* A writer waits for a holder that waits for this reader. Returns whether the reader slept. */
static bool is_held_back(void)
{
    struct worker holder, writer;
    struct latch has_read = {0};
    start_blocked(&holder, hold_to_read, &has_read);
    start_blocked(&writer, visit_to_write, &rwlock);

    long before = sleeps_so_far();
    OK(visit_to_read(&rwlock));
    bool slept = sleeps_so_far() != before;

    worker_await_sleep(&writer);
    latch_set(&has_read);
    worker_join(&holder);
    OK(worker_join(&writer));
    return slept;
}

/* A writer backs off only briefly, so load may spoil most rounds. Without it, all are spoilt. */
TEST(readers_that_depend_on_each_other_are_not_held_back_for_every_write)
{
    for (int writes = 1, unhindered = 0; unhindered < 10; writes++) {
        TRUE(writes < 2000);
        unhindered += !is_held_back();
    }
}

/* Filling the count takes seconds, so this starts from the state that it would leave. */
TEST(a_hold_back_still_times_out_and_writers_can_tell_when_the_count_is_full)
{
    uint64_t *state = &as_rwlock(&rwlock)->core.state;
    TRUE(rwlock_hold_back_time(TIMEOUTS) < SECONDS);
    OK(pthread_rwlock_rdlock(&rwlock));
    *state |= TIMEOUTS | HOLD_BACK;
    OK(on_another_thread(visit_to_read, &rwlock));
    EXPECT(*state & HOLD_BACK, 0);
    TRUE((*state & TIMEOUTS) != TIMEOUTS);
}

/* Or a thread that polled with short deadlines would keep the hold-back from ever growing. */
TEST(a_writer_that_times_out_leaves_the_count_to_one_that_still_waits)
{
    uint64_t *state = &as_rwlock(&rwlock)->core.state;
    struct worker writer;
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    OK(on_another_thread(visit_to_read, &rwlock));
    AWAIT((LOAD(*state) & HOLD_BACK) && worker_is_asleep(&writer));

    EXPECT(pthread_rwlock_timedwrlock(&rwlock, &LONG_AGO), ETIMEDOUT);
    EXPECT(LOAD(*state) & TIMEOUTS, ONE_TIMEOUT);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
}
