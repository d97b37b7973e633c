#include <limits.h>

#include "posix/harness.h"
#include "posix/kinds.h"

static pthread_barrier_t barrier;

TEST(a_barrier_refuses_an_impossible_count)
{
    EXPECT(pthread_barrier_init(&barrier, NULL, 0), EINVAL);
    EXPECT(pthread_barrier_init(&barrier, NULL, INT_MAX), EINVAL);
    EXPECT(pthread_barrier_init(&barrier, NULL, UINT_MAX), EINVAL);
    OK(pthread_barrier_init(&barrier, NULL, INT_MAX - 1));
    OK(pthread_barrier_destroy(&barrier));
}

TEST_EACH(a_barrier_for_one_never_blocks, 2)
{
    init_barrier(&barrier, 1, variant);
    for (int i = 0; i < 3; i++)
        EXPECT(pthread_barrier_wait(&barrier), PTHREAD_BARRIER_SERIAL_THREAD);
    OK(pthread_barrier_destroy(&barrier));
}

enum {
    PARTY = 4,
    ROUNDS = 500
};

static int arrivals, serial[ROUNDS];

static void *go_round(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        INCREMENT(arrivals);
        int result = pthread_barrier_wait(&barrier);
        TRUE(LOAD(arrivals) >= (round + 1) * PARTY);
        if (result == PTHREAD_BARRIER_SERIAL_THREAD)
            INCREMENT(serial[round]);
        else
            OK(result);
    }
    return unused;
}

TEST_EACH(each_round_waits_for_all_and_has_one_serial_thread, 2)
{
    init_barrier(&barrier, PARTY, variant);
    run_threads(PARTY, go_round, NULL);
    for (int round = 0; round < ROUNDS; round++)
        EXPECT(serial[round], 1);
}

static void *pair_off(void *unused)
{
    while (INCREMENT(arrivals) <= 2 * ROUNDS)
        if (wait_at_barrier(&barrier))
            INCREMENT(serial[0]);
    return unused;
}

TEST(more_threads_than_the_count_pass_in_groups)
{
    init_barrier(&barrier, 2, false);
    run_threads(5, pair_off, NULL);
    EXPECT(serial[0], ROUNDS);
    OK(pthread_barrier_destroy(&barrier));
}
