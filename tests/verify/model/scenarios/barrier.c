#include <stile/barrier.h>

#include "data.h"

static stile_barrier_t *barrier;
static unsigned parties;
static uint32_t tickets;
static uint32_t lasts;

/* By round and by thread: plain, so that only the barrier orders them. */
static bool arrived[2][3];

static void create(unsigned count)
{
    parties = count;
    barrier = calloc(1, sizeof *barrier);
    always(stile_barrier_init(barrier, count) == 0);
}

static void expect_all_arrived(int round, bool last)
{
    for (unsigned i = 0; i < parties; i++)
        always(arrived[round][i]);
    if (last)
        fetch_add(&lasts, 1, RELAXED);
}

static unsigned take_a_number(void)
{
    return fetch_add(&tickets, 1, RELAXED);
}

static void meet(int round, unsigned number)
{
    arrived[round][number] = true;
    expect_all_arrived(round, stile_barrier_wait(barrier));
}

static void meet_once(void)
{
    meet(0, take_a_number());
}

static void meet_twice(void)
{
    unsigned number = take_a_number();
    meet(0, number);
    meet(1, number);
}

static void expect_rounds(uint32_t rounds)
{
    join_all();
    always(load(&lasts, RELAXED) == rounds);
}

SCENARIO(barrier_orders_two_rounds, .quick = 2, .full = 3)
{
    create(3);
    SPAWN(meet_twice, meet_twice);
    meet_twice();
    expect_rounds(2);
}

SCENARIO(barrier_of_two_loses_no_wake, .quick = 4, .full = 5)
{
    create(2);
    spawn(meet_twice);
    meet_twice();
    expect_rounds(2);
}

static void meet_after_a_time_out(void)
{
    unsigned number = take_a_number();
    arrived[0][number] = true;
    bool last = true;
    if (!in_time(stile_barrier_wait_until(barrier, &last, any_time()))) {
        last = true;
        if (!stile_barrier_try_wait(barrier))
            last = stile_barrier_wait(barrier);
    }
    expect_all_arrived(0, last);
}

SCENARIO(barrier_time_out_takes_its_arrival_back, .quick = 2, .full = 3)
{
    create(3);
    SPAWN(meet_after_a_time_out, meet_after_a_time_out);
    meet_once();
    expect_rounds(1);
}

SCENARIO(barrier_may_be_destroyed_by_the_first_to_leave, .quick = 2, .full = 3)
{
    create(3);
    SPAWN(meet_once, meet_after_a_time_out);
    meet_once();
    stile_barrier_destroy(barrier);
    free(barrier);
}

static void meet_anyone(void)
{
    if (stile_barrier_wait(barrier))
        fetch_add(&lasts, 1, RELAXED);
}

SCENARIO(barrier_pairs_off_more_threads_than_parties, .quick = 3, .full = 3)
{
    create(2);
    SPAWN(meet_anyone, meet_anyone, meet_anyone);
    meet_anyone();
    expect_rounds(2);
}
