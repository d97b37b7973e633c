/* Stile only: a starving waiter gets a hand-off. Each bound counts turns that went to others, so
 * load cannot trip it.
 */
#include "posix/contest.h"

/* A waiter is due its turn after about a millisecond. The limit allows a hundred times that. */
enum {
    HOLD_US = 200,
    MOST_TURNS = 500,
};

/* Returns whether the waiter was let in, as opposed to slipping in. */
static bool wins_its_turn(int kind)
{
    struct contest contest;
    contest_begin(&contest, kind);
    TRUE(contest_relock(&contest, MOST_TURNS, HOLD_US));
    contest_release(&contest);
    contest_end(&contest);
    return !contest.by_luck;
}

TEST_EACH(a_waiter_gets_in_against_a_holder_that_relocks_at_once, CONTEST_KINDS)
{
    for (int trial = 0; trial < 5; trial++)
        wins_its_turn(variant);
}

/* On one CPU, an unfair lock gives the waiter nothing but luck. */
TEST_EACH(a_holder_that_relocks_at_once_stands_back_for_the_waiter, CONTEST_KINDS)
{
    keep_to_one_cpu();
    for (int trials = 1, wins = 0; wins < 3; trials++) {
        TRUE(trials < 1000);
        wins += wins_its_turn(variant);
    }
}

/* The writer is woken by each release, and each time finds the lock held the other way. */
TEST(a_writer_gets_in_against_a_thread_that_reads_and_writes_in_turn)
{
    keep_to_one_cpu();
    for (int trial = 0; trial < 10; trial++) {
        struct contest contest;
        contest_begin(&contest, FOR_WRITING);
        for (int turn = 0; !contest.served; turn++) {
            TRUE(turn < MOST_TURNS);
            hold_for_us(HOLD_US);
            contest_release(&contest);
            OK((turn % 2 ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&contest.rwlock));
            worker_await_sleep(&contest.loser);
        }
        contest_release(&contest);
        contest_end(&contest);
    }
}

static pthread_rwlock_t rwlock;
static struct worker rivals[3];
static struct latch all_started, over;
static int turns;
static bool served;

/* Leaves only once the other reader has come in, or is being held back. */
static void *read_in_relay(void *self)
{
    latch_await(&all_started);
    while (!LOAD(served)) {
        OK(pthread_rwlock_rdlock(&rwlock));
        int turn = INCREMENT(turns);
        TRUE(turn < MOST_TURNS);
        struct timespec start = time_after_ms(CLOCK_MONOTONIC, 0);
        AWAIT(ns_since(CLOCK_MONOTONIC, start) > HOLD_US * 1000L);
        AWAIT(served || LOAD(turns) != turn || worker_is_asleep(&rivals[self == &rivals[0]]));
        OK(pthread_rwlock_unlock(&rwlock));
    }
    latch_await(&over);
    return NULL;
}

static void *write_and_tell(void *unused)
{
    OK(pthread_rwlock_wrlock(&rwlock));
    STORE(served, true);
    OK(pthread_rwlock_unlock(&rwlock));
    return unused;
}

TEST_EACH(a_writer_gets_in_among_readers_that_always_overlap, RWLOCK_KINDS * 2)
{
    struct worker writer;
    init_rwlock(&rwlock, variant / 2, false);
    for (int i = 0; i < variant % 2 * 20000; i++)
        OK(visit_to_read(&rwlock));
    OK(pthread_rwlock_rdlock(&rwlock));
    for (int i = 0; i < 2; i++)
        worker_start(&rivals[i], read_in_relay, &rivals[i]);
    start_blocked(&writer, write_and_tell, NULL);
    latch_set(&all_started);
    /* The relay takes over from this thread, unless it is held back already. */
    AWAIT(LOAD(turns) > 0 || (worker_is_asleep(&rivals[0]) && worker_is_asleep(&rivals[1])));
    OK(pthread_rwlock_unlock(&rwlock));
    worker_join(&writer);
    latch_set(&over);
    for (int i = 0; i < 2; i++)
        worker_join(&rivals[i]);
}

static void *keep_writing(void *unused)
{
    while (!LOAD(served)) {
        OK(pthread_rwlock_wrlock(&rwlock));
        TRUE(LOAD(served) || ++turns < MOST_TURNS);
        hold_for_us(HOLD_US);
        OK(pthread_rwlock_unlock(&rwlock));
    }
    return unused;
}

static void *read_and_tell(void *unused)
{
    OK(pthread_rwlock_rdlock(&rwlock));
    STORE(served, true);
    OK(pthread_rwlock_unlock(&rwlock));
    return unused;
}

TEST(a_reader_gets_in_among_writers_that_always_queue)
{
    struct worker reader;
    OK(pthread_rwlock_wrlock(&rwlock));
    for (int i = 0; i < COUNT(rivals); i++)
        start_blocked(&rivals[i], keep_writing, NULL);
    start_blocked(&reader, read_and_tell, NULL);
    OK(pthread_rwlock_unlock(&rwlock));
    worker_join(&reader);
    for (int i = 0; i < COUNT(rivals); i++)
        worker_join(&rivals[i]);
}

static bool taken;

static void *take_and_tell(void *sem)
{
    OK(sem_wait(sem));
    taken = true;
    return NULL;
}

/* glibc 2.36 can leave the second waiter asleep: the first takes the wake-up with it. */
TEST(a_cancelled_waiter_does_not_swallow_a_post)
{
    sem_t sem;
    OK(sem_init(&sem, 0, 0));
    for (int race = 0; race < 300; race++) {
        struct worker doomed, patient;
        taken = false;
        start_blocked(&doomed, take_and_tell, &sem);
        start_blocked(&patient, wait_on_sem, &sem);
        if (race % 2)
            OK(pthread_cancel(doomed.thread));
        OK(sem_post(&sem));
        if (race % 2 == 0)
            OK(pthread_cancel(doomed.thread));
        worker_join(&doomed);
        if (taken)
            OK(sem_post(&sem));
        OK(worker_join(&patient));
        EXPECT(ERRNO_OF(sem_trywait(&sem)), EAGAIN);
    }
}
