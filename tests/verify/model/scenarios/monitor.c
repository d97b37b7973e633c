#include <stile/monitor.h>

#include "data.h"

static stile_monitor_t *monitor;
static int value; /* under the monitor, so a predicate that runs outside it is a race */

static void create(void)
{
    monitor = calloc(1, sizeof *monitor);
}

static bool equals(void *wanted)
{
    return value == (intptr_t)wanted;
}

static bool is_positive(void *unused)
{
    (void)unused;
    return value > 0;
}

static void give(void)
{
    STILE_MONITOR_GUARD(monitor);
    value++;
}

static void take(void)
{
    stile_monitor_lock_when(monitor, is_positive, NULL);
    always(value-- > 0);
    stile_monitor_unlock(monitor);
}

/* Each turn but the last is handed over by a wait, and not by an unlock. */
static void take_turns(intptr_t first)
{
    STILE_MONITOR_GUARD(monitor);
    for (intptr_t turn = first; turn < 4; turn += 2) {
        stile_monitor_wait(monitor, equals, (void *)turn);
        always(value++ == turn);
    }
}

static void take_odd_turns(void)
{
    take_turns(1);
}

SCENARIO(monitor_passes_turns_with_no_signal, .quick = 3, .full = 4)
{
    create();
    spawn(take_odd_turns);
    take_turns(0);
}

SCENARIO(monitor_wakes_a_waiter_for_each_unit, .quick = 2, .full = 3)
{
    create();
    SPAWN(take, take);
    give();
    give();
}

SCENARIO(monitor_waiter_woken_in_vain_waits_again, .quick = 3, .full = 4)
{
    create();
    spawn(take);
    give();
    if (stile_monitor_try_lock_when(monitor, is_positive, NULL)) {
        value--;
        stile_monitor_unlock(monitor);
        give_way();
        give();
    }
}

static void look_in_time(void)
{
    if (in_time(stile_monitor_lock_when_until(monitor, is_positive, NULL, any_time()))) {
        always(value > 0);
        stile_monitor_unlock(monitor);
    }
}

static void look(void)
{
    STILE_MONITOR_GUARD(monitor);
    stile_monitor_wait(monitor, is_positive, NULL);
}

SCENARIO(monitor_time_out_swallows_no_wake, .quick = 2, .full = 3)
{
    create();
    SPAWN(look_in_time, look, give);
}

SCENARIO(monitor_may_be_freed_by_its_waiter, .quick = 3, .full = 5)
{
    create();
    spawn(give);
    take();
    free(monitor);
}
