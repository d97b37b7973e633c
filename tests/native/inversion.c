/*
 * A real priority inversion, on one CPU under SCHED_FIFO. Low holds the lock and High wants it,
 * while Medium has work to do and needs no lock. Who finishes first tells whether Low was boosted.
 * The main thread outranks all three, so they run only when it blocks.
 */
#include <sched.h>

#include "native/adapters.h"
#include "native/common.h"

enum priority {
    LOW = 1,
    MEDIUM,
    HIGH,
    MAIN,
};

enum {
    MEDIUM_WORK_NS = 20000000, /* of CPU time, which bounds the test */
};

static int set_priority(enum priority priority)
{
    return sched_setscheduler(0, SCHED_FIFO,
                              &(struct sched_param){.sched_priority = (int)priority});
}

static const struct adapter *kind;
static union any_lock lock;
static struct latch locked;
static struct latch go;
static int finished;

static void *finish(void)
{
    return as_item(fetch_add(&finished, 1, RELAXED));
}

static void *low(void *unused)
{
    stile_mcs_node_t node;
    REQUIRE(set_priority(LOW) == 0);
    kind->lock(&lock, &node);
    latch_set(&locked);
    latch_await(&go);
    kind->unlock(&lock, &node);
    return unused;
}

static void *medium(void *unused)
{
    (void)unused;
    REQUIRE(set_priority(MEDIUM) == 0);
    latch_await(&go);
    struct timespec used;
    do
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    while (used.tv_sec == 0 && used.tv_nsec < MEDIUM_WORK_NS);
    return finish();
}

static void *high(void *deadline)
{
    stile_mcs_node_t node;
    REQUIRE(set_priority(HIGH) == 0);
    latch_await(&go);
    if (deadline)
        REQUIRE(kind->lock_until(&lock, &node, deadline) == 0);
    else
        kind->lock(&lock, &node);
    kind->unlock(&lock, &node);
    return finish();
}

static bool high_finishes_first(int index, const struct timespec *deadline)
{
    kind = adapters[index];
    lock = kind->unlocked;
    use_one_cpu();
    if (set_priority(MAIN) != 0)
        skip("SCHED_FIFO needs CAP_SYS_NICE or an RLIMIT_RTPRIO of 4");
    struct worker workers[3];
    worker_start(&workers[0], low, NULL);
    latch_await(&locked);
    worker_start(&workers[1], medium, NULL);
    worker_start(&workers[2], high, (void *)deadline);
    latch_set(&go);
    worker_join(&workers[0]);
    worker_join(&workers[1]);
    return join_for_int(&workers[2]) == 0;
}

START_TEST(the_pi_mutex_lifts_its_holder_over_a_medium_thread)
{
    ck_assert(high_finishes_first(KIND_PI_MUTEX, _i ? &far_off : NULL));
}
END_TEST

/* The control. It also shows that no lock lets High spin for ever over the holder that it needs. */
START_TEST(other_locks_suffer_the_inversion_and_survive_it)
{
    int index = _i < KIND_PI_MUTEX ? _i : _i + 1;
    /*
     * Here High naps, so a timer can wake it while Low holds one of the sanitizer's spin locks, as
     * an exiting thread does. High would then yield for ever. Other kinds wake only at an unlock.
     */
    if (SANITIZED && index == KIND_SPIN)
        skip("a sanitizer's own spin locks do not survive an inversion");
    ck_assert(!high_finishes_first(index, NULL));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("inversion");
    TCase *tests = add_case(suite, "inversion");
    tcase_add_loop_test(tests, the_pi_mutex_lifts_its_holder_over_a_medium_thread, 0, 2);
    tcase_add_loop_test(tests, other_locks_suffer_the_inversion_and_survive_it, 0, KINDS - 1);
    return suite;
}
