#include <stile/once.h>

#include "data.h"

static stile_once_t once;

static void initialise(void *unused)
{
    (void)unused;
    write_data();
}

static void call(void)
{
    stile_once_call(&once, initialise, NULL);
    always(writes_so_far() == 1);
}

static void call_in_time(void)
{
    if (in_time(stile_once_call_until(&once, initialise, NULL, any_time())))
        always(writes_so_far() == 1);
}

static void try_to_call(void)
{
    if (stile_once_try_call(&once, initialise, NULL))
        always(writes_so_far() == 1);
}

SCENARIO(once_runs_once_before_any_call_returns, .quick = 4, .full = 5)
{
    RUN(call, call, call);
}

SCENARIO(once_time_out_strands_nobody, .quick = 1, .full = 2)
{
    RUN(call, call, call_in_time, try_to_call);
}

static void be_cancelled(void *unused)
{
    (void)unused;
    read_data();
    exit_thread();
}

static void call_and_be_cancelled(void)
{
    stile_once_call(&once, be_cancelled, NULL);
}

SCENARIO(once_runs_again_after_a_cancelled_routine, .quick = 3, .full = 4)
{
    RUN(call_and_be_cancelled, call, call);
}
