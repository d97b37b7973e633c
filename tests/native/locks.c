/* What every lock must do. A test's loop index is the kind of lock, from adapters.h. */
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "native/adapters.h"
#include "native/common.h"

static const struct adapter *kind;
static union any_lock *lock;
static stile_mcs_node_t main_node;

/* The lock has a page to itself, so that a test can take it away. */
static void make_lock(int index)
{
    kind = adapters[index];
    lock = mmap(NULL, sizeof *lock, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(lock != MAP_FAILED);
    *lock = kind->unlocked;
}

static void make_held_lock(int index)
{
    make_lock(index);
    kind->lock(lock, &main_node);
}

static void *try_once(void *unused)
{
    (void)unused;
    stile_mcs_node_t node;
    bool won = kind->try_lock(lock, &node);
    if (won)
        kind->unlock(lock, &node);
    return as_item(won);
}

static bool is_free(void)
{
    struct worker worker;
    worker_start(&worker, try_once, NULL);
    return join_for_int(&worker);
}

/* Locks, with the deadline if there is one, and unlocks. The node is spoilt after use. */
static int pass_through(const struct timespec *deadline, void (*section)(void))
{
    stile_mcs_node_t node;
    memset(&node, 0xa5, sizeof node);
    int error = 0;
    if (deadline)
        error = kind->lock_until(lock, &node, deadline);
    else
        kind->lock(lock, &node);
    if (!error) {
        section();
        kind->unlock(lock, &node);
    }
    explicit_bzero(&node, sizeof node);
    return error;
}

static long entries; /* under the lock */

static void count_entry(void)
{
    entries++;
}

static void *enter(void *deadline)
{
    return as_item(pass_through(deadline, count_entry));
}

START_TEST(try_succeeds_only_on_a_free_lock)
{
    make_lock(_i);
    ck_assert(kind->try_lock(lock, &main_node));
    ck_assert(!is_free());
    kind->unlock(lock, &main_node);
    ck_assert(is_free());
}
END_TEST

START_TEST(a_free_lock_is_taken_whatever_the_deadline)
{
    make_lock(_i);
    ck_assert_int_eq(pass_through(&long_ago, count_entry), 0);
    ck_assert_int_eq(pass_through(&malformed, count_entry), 0);
    ck_assert_int_eq(entries, 2);
}
END_TEST

static int enter_until(const struct timespec *deadline)
{
    return pass_through(deadline, count_entry);
}

static void *give_up_many_times(void *unused)
{
    check_gives_up(enter_until);
    for (int i = 0; i < 100; i++)
        REQUIRE(enter_until(&long_ago) == ETIMEDOUT);
    check_gives_up(enter_until);
    return unused;
}

START_TEST(waiters_that_give_up_leave_no_trace)
{
    make_held_lock(_i);
    struct worker worker;
    worker_start(&worker, give_up_many_times, NULL);
    worker_join(&worker);
    ck_assert(!is_free());
    kind->unlock(lock, &main_node);
    ck_assert(is_free());
}
END_TEST

/* More than the ticket lock has futex classes, or places for waiters with deadlines. */
START_TEST(forty_waiters_all_sleep_and_all_get_in)
{
    make_held_lock(_i);
    struct worker workers[40];
    for (int i = 0; i < COUNT(workers); i++)
        start_blocked(&workers[i], enter, i % 8 == 7 ? (void *)&far_off : NULL);
    ck_assert_int_eq(entries, 0);
    kind->unlock(lock, &main_node);
    for (int i = 0; i < COUNT(workers); i++)
        ck_assert_int_eq(join_for_int(&workers[i]), 0);
    ck_assert_int_eq(entries, COUNT(workers));
}
END_TEST

static struct latch handled;

static void note_signal(int number)
{
    (void)number;
    latch_set(&handled);
}

START_TEST(neither_a_signal_nor_cancellation_ends_a_wait)
{
    make_held_lock(_i);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_signal}, NULL);
    struct worker worker;
    start_blocked(&worker, enter, (void *)&far_off);
    pthread_cancel(worker.thread);
    pthread_kill(worker.thread, SIGUSR1);
    worker_await_sleep(&worker);
    ck_assert_int_eq(entries, 0);
    kind->unlock(lock, &main_node);
    ck_assert_int_eq(join_for_int(&worker), 0);
    latch_await(&handled);
    ck_assert_int_eq(entries, 1);
}
END_TEST

static int inside;
static long successes;

/* Now and then the holder loses the CPU, so that waiters pile up, sleep and time out. */
static void be_alone(void)
{
    REQUIRE(fetch_add(&inside, 1, RELAXED) == 0);
    if (++entries % 256 == 0)
        usleep(1);
    fetch_sub(&inside, 1, RELAXED);
}

static void contend(int number)
{
    uint64_t seed = (uint64_t)number;
    long won = 0;
    for (int i = 0; i < 2000; i++) {
        stile_mcs_node_t node;
        unsigned way = random_below(&seed, 4);
        if (way == 0 && kind->try_lock(lock, &node)) {
            be_alone();
            kind->unlock(lock, &node);
            won++;
        }
        struct timespec soon = time_after_us(random_below(&seed, 40));
        int error = pass_through(way == 1 ? NULL : &soon, be_alone);
        REQUIRE(error == 0 || error == ETIMEDOUT);
        won += !error;
    }
    fetch_add(&successes, won, RELAXED);
}

static void check_exclusion(void)
{
    run_together(6, contend);
    ck_assert_int_eq(entries, successes);
    ck_assert(is_free());
}

START_TEST(one_thread_at_a_time_gets_in_by_any_call)
{
    make_lock(_i);
    check_exclusion();
}
END_TEST

START_TEST(one_thread_at_a_time_gets_in_on_one_cpu)
{
    use_one_cpu();
    make_lock(_i);
    check_exclusion();
}
END_TEST

START_TEST(ticket_numbers_wrap_around)
{
    make_lock(KIND_TICKET);
    lock->ticket.state = UINT64_MAX << 50; /* 512 tickets short of the end */
    check_exclusion();
    ck_assert_uint_lt(lock->ticket.state, UINT64_C(1) << 63);
}
END_TEST

static void *enter_and_unmap(void *unused)
{
    pass_through(NULL, count_entry);
    REQUIRE(munmap(lock, sizeof *lock) == 0);
    return unused;
}

/* On one CPU, a woken thread preempts an idle-class one: it runs inside the unlock that woke it. */
START_TEST(the_next_holder_may_unmap_the_lock)
{
    use_one_cpu();
    make_held_lock(_i);
    struct worker worker;
    start_blocked(&worker, enter_and_unmap, NULL);
    ck_assert_int_eq(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}), 0);
    kind->unlock(lock, &main_node);
    worker_join(&worker);
    ck_assert_int_eq(entries, 1);
}
END_TEST

struct place {
    struct worker worker;
    enum {
        STAYS,
        STAYS_WITH_DEADLINE,
        LEAVES
    } plan;
    long served; /* 1 for the first thread in */
};

static struct latch all_queued;
static __thread struct place *own_place;

static void note_place(void)
{
    own_place->served = ++entries;
}

static void *queue_up(void *arg)
{
    own_place = arg;
    if (own_place->plan != LEAVES)
        return as_item(pass_through(own_place->plan == STAYS ? NULL : &far_off, note_place));
    struct timespec deadline = time_after_us(50000);
    int error = pass_through(&deadline, note_place);
    latch_await(&all_queued);
    return as_item(error);
}

START_TEST(waiters_are_served_in_order_of_arrival_whoever_leaves)
{
    make_held_lock(_i);
    struct place places[] = {{.plan = LEAVES},
                             {.plan = STAYS},
                             {.plan = LEAVES},
                             {.plan = LEAVES},
                             {.plan = STAYS_WITH_DEADLINE},
                             {.plan = STAYS},
                             {.plan = STAYS},
                             {.plan = LEAVES}};
    for (int i = 0; i < COUNT(places); i++)
        start_blocked(&places[i].worker, queue_up, &places[i]);
    latch_set(&all_queued);
    for (int i = 0; i < COUNT(places); i++)
        if (places[i].plan == LEAVES)
            ck_assert_int_eq(join_for_int(&places[i].worker), ETIMEDOUT);

    /* The holder, too, goes to the back. */
    kind->unlock(lock, &main_node);
    kind->lock(lock, &main_node);
    long served = 0;
    for (int i = 0; i < COUNT(places); i++) {
        if (places[i].plan != LEAVES) {
            ck_assert_int_eq(places[i].served, ++served);
            ck_assert_int_eq(join_for_int(&places[i].worker), 0);
        }
    }
    kind->unlock(lock, &main_node);
}
END_TEST

#define CHECK_GUARD(index, guard, member)                                                          \
    do {                                                                                           \
        make_lock(index);                                                                          \
        {                                                                                          \
            guard(&lock->member);                                                                  \
            ck_assert(!is_free());                                                                 \
        }                                                                                          \
        ck_assert(is_free());                                                                      \
    } while (0)

START_TEST(a_guard_holds_its_lock_to_the_end_of_the_block)
{
    CHECK_GUARD(KIND_MUTEX, STILE_MUTEX_GUARD, mutex);
    CHECK_GUARD(KIND_RWLOCK, STILE_RWLOCK_READ_GUARD, rwlock);
    CHECK_GUARD(KIND_RWLOCK, STILE_RWLOCK_WRITE_GUARD, rwlock);
    CHECK_GUARD(KIND_MONITOR, STILE_MONITOR_GUARD, monitor);
    CHECK_GUARD(KIND_SPIN, STILE_SPIN_GUARD, spin);
    CHECK_GUARD(KIND_TICKET, STILE_TICKET_GUARD, ticket);
    CHECK_GUARD(KIND_MCS, STILE_MCS_GUARD, mcs);
    CHECK_GUARD(KIND_PI_MUTEX, STILE_PI_MUTEX_GUARD, pi_mutex);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("locks");
    TCase *tests = add_case(suite, "locks");
    tcase_add_loop_test(tests, try_succeeds_only_on_a_free_lock, 0, KINDS);
    tcase_add_loop_test(tests, a_free_lock_is_taken_whatever_the_deadline, 0, KINDS);
    tcase_add_loop_test(tests, waiters_that_give_up_leave_no_trace, 0, KINDS);
    tcase_add_loop_test(tests, forty_waiters_all_sleep_and_all_get_in, 0, KINDS);
    tcase_add_loop_test(tests, neither_a_signal_nor_cancellation_ends_a_wait, 0, KINDS);
    tcase_add_loop_test(tests, one_thread_at_a_time_gets_in_by_any_call, 0, KINDS);
    tcase_add_loop_test(tests, one_thread_at_a_time_gets_in_on_one_cpu, 0, KINDS);
    tcase_add_test(tests, ticket_numbers_wrap_around);
    tcase_add_loop_test(tests, the_next_holder_may_unmap_the_lock, 0, KINDS);
    tcase_add_loop_test(tests, waiters_are_served_in_order_of_arrival_whoever_leaves, 0,
                        FIFO_KINDS);
    tcase_add_test(tests, a_guard_holds_its_lock_to_the_end_of_the_block);
    return suite;
}
