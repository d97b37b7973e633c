#include <stile/waitgroup.h>

#include "data.h"

static stile_waitgroup_t *group;
static int results[2];

static void create(size_t count)
{
    group = calloc(1, sizeof *group);
    always(stile_waitgroup_add(group, count) == 0);
}

static void finish_first(void)
{
    results[0] = 1;
    always(stile_waitgroup_done(group) == 0);
}

static void finish_second(void)
{
    results[1] = 1;
    always(stile_waitgroup_done(group) == 0);
}

static void wait_for_first(void)
{
    stile_waitgroup_wait(group);
    always(results[0]);
}

static void wait_in_time(void)
{
    if (in_time(stile_waitgroup_wait_until(group, any_time())))
        always(results[0]);
}

SCENARIO(waitgroup_may_be_freed_by_its_waiter, .quick = 3, .full = 5)
{
    create(2);
    SPAWN(finish_first, finish_second);
    wait_for_first();
    always(results[1]);
    free(group);
}

SCENARIO(waitgroup_wakes_every_waiter, .quick = 2, .full = 4)
{
    create(1);
    SPAWN(wait_for_first, wait_in_time, wait_for_first, finish_first);
}

SCENARIO(waitgroup_waiter_sees_a_zero_that_has_passed, .quick = 3, .full = 5)
{
    create(1);
    spawn(wait_for_first);
    settle();
    finish_first();
    always(stile_waitgroup_add(group, 1) == 0);
}
