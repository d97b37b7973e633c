/* The locks of lib/spin. */
#include <stile/mcs.h>
#include <stile/spin.h>
#include <stile/ticket.h>

#include "data.h"

static stile_mcs_t *mcs;

/* The node is freed as soon as the lock's contract allows. Returns the write's number, or 0. */
static int use_mcs(const struct timespec *deadline)
{
    stile_mcs_node_t *node = calloc(1, sizeof *node);
    if (!deadline)
        stile_mcs_lock(mcs, node);
    int written = 0;
    if (!deadline || in_time(stile_mcs_lock_until(mcs, node, deadline))) {
        written = write_data();
        stile_mcs_unlock(mcs, node);
    }
    free(node);
    return written;
}

static void mcs_once(void)
{
    use_mcs(NULL);
}

static void mcs_in_time(void)
{
    use_mcs(any_time());
}

static void mcs_try(void)
{
    stile_mcs_node_t node;
    if (stile_mcs_try_lock(mcs, &node)) {
        write_data();
        stile_mcs_unlock(mcs, &node);
    }
}

static void create_mcs(void)
{
    mcs = calloc(1, sizeof *mcs);
}

static void expect_mcs_idle(void)
{
    join_all();
    always(!load(&mcs->tail, RELAXED));
}

SCENARIO(mcs_excludes_and_wakes, .quick = 3, .full = 4)
{
    create_mcs();
    SPAWN(mcs_once, mcs_once, mcs_try);
    expect_mcs_idle();
}

SCENARIO(mcs_abort_strands_nobody, .quick = 3, .full = 3)
{
    create_mcs();
    SPAWN(mcs_once, mcs_once, mcs_in_time);
    expect_mcs_idle();
}

SCENARIO(mcs_neighbours_may_abort_together, .quick = 2, .full = 3)
{
    create_mcs();
    SPAWN(mcs_once, mcs_in_time, mcs_in_time);
    expect_mcs_idle();
}

SCENARIO(mcs_aborts_may_race_in_mid_queue, .quick = 2, .full = 3)
{
    follow_script(true);
    create_mcs();
    STILE_MCS_GUARD(mcs);
    SPAWN(mcs_in_time, mcs_in_time, mcs_once);
    settle();
    follow_script(false);
    write_data();
}

static void mcs_drop_reference(void)
{
    if (use_mcs(NULL) == 3)
        free(mcs);
}

SCENARIO(mcs_may_be_freed_by_its_next_owner, .quick = 3, .full = 4)
{
    create_mcs();
    RUN(mcs_drop_reference, mcs_drop_reference, mcs_drop_reference);
}

static stile_ticket_t *ticket;

static int use_ticket(void)
{
    STILE_TICKET_GUARD(ticket);
    return write_data();
}

static void ticket_once(void)
{
    use_ticket();
}

static void ticket_in_time(void)
{
    if (in_time(stile_ticket_lock_until(ticket, any_time()))) {
        write_data();
        stile_ticket_unlock(ticket);
    }
}

SCENARIO(ticket_skips_those_that_gave_up, .quick = 3, .full = 4)
{
    ticket = calloc(1, sizeof *ticket);
    RUN(ticket_once, ticket_once, ticket_in_time);
    always(stile_ticket_try_lock(ticket));
}

static void ticket_drop_reference(void)
{
    if (use_ticket() == 3)
        free(ticket);
}

SCENARIO(ticket_may_be_freed_by_its_next_owner, .quick = 4, .full = 5)
{
    ticket = calloc(1, sizeof *ticket);
    RUN(ticket_drop_reference, ticket_drop_reference, ticket_drop_reference);
}

static stile_spin_t spin;

static void spin_once(void)
{
    STILE_SPIN_GUARD(&spin);
    write_data();
}

static void spin_in_time(void)
{
    if (in_time(stile_spin_lock_until(&spin, any_time()))) {
        write_data();
        stile_spin_unlock(&spin);
    }
}

SCENARIO(spin_excludes, .quick = 5, .full = 7)
{
    RUN(spin_once, spin_once, spin_in_time);
}
