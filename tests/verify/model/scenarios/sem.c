#include "sync/sem.h"

#include "data.h"

static stile_sem_t sem;

static void post(void)
{
    always(stile_sem_post(&sem) == 0);
}

static void take(void)
{
    stile_sem_wait(&sem);
}

/* With a count of one, the semaphore is a lock. */
static void pass_through(void)
{
    take();
    write_data();
    post();
}

static void pass_in_time(void)
{
    if (in_time(stile_sem_wait_until(&sem, any_time()))) {
        write_data();
        post();
    }
}

static void pass_cancellably(void)
{
    if (stile__sem_wait(&sem, (struct spinner_times *)&sem.reserved, NO_DEADLINE, true) == 0) {
        write_data();
        post();
    }
}

static void expect_idle_with(unsigned count)
{
    join_all();
    always(load(&sem.state, RELAXED) == count);
}

SCENARIO(sem_admits_no_more_than_its_count, .quick = 2, .full = 3)
{
    post();
    SPAWN(pass_through, pass_through, pass_through);
    expect_idle_with(1);
}

SCENARIO(sem_wakes_a_waiter_for_each_post, .quick = 3, .full = 4)
{
    SPAWN(take, take, post);
    post();
    expect_idle_with(0);
}

SCENARIO(sem_spinners_lose_no_post, .quick = 3, .full = 4, .spins = true)
{
    SPAWN(pass_through, pass_through);
    post();
    expect_idle_with(1);
}

SCENARIO(sem_time_out_swallows_no_post, .quick = 3, .full = 4)
{
    SPAWN(pass_in_time, pass_through);
    post();
    expect_idle_with(1);
}

SCENARIO(sem_cancellation_swallows_no_post, .quick = 3, .full = 4)
{
    int first = spawn(pass_cancellably);
    SPAWN(pass_through, post);
    cancel(first);
    expect_idle_with(1);
    sometimes(writes_so_far() == 1);
    sometimes(writes_so_far() == 2);
}

/* Returns with the count at 0, and a hand-off pending for a thread that sleeps in `waiter`. */
static int starve(void (*waiter)(void))
{
    follow_script(true);
    int thread = spawn(waiter);
    for (settle(); !handoff_is_pending(&sem.hints); settle()) {
        post();
        take();
    }
    follow_script(false);
    return thread;
}

/* No deviations, as for the mutex. */
SCENARIO(sem_hands_off_with_no_time_out, .quick = 0, .full = 0, .slow = true)
{
    starve(pass_through);
    post();
    take();
    always(writes_so_far() == 1);
    post();
    expect_idle_with(1);
}

SCENARIO(sem_hand_off_strands_nobody, .quick = 2, .full = 3, .slow = true, .times_out = true)
{
    starve(take);
    SPAWN(take, take);
    post();
    post();
    post();
    expect_idle_with(0);
}

SCENARIO(sem_starving_waiter_may_be_cancelled, .quick = 1, .full = 2, .slow = true,
         .times_out = true)
{
    int first = starve(pass_cancellably);
    SPAWN(pass_in_time, pass_through);
    post();
    cancel(first);
    expect_idle_with(1);
}

SCENARIO(sem_hand_off_to_a_stopped_thread_times_out, .quick = 2, .full = 3, .slow = true,
         .times_out = true)
{
    stop(starve(pass_through));
    RUN(pass_through, pass_through, post);
    always(writes_so_far() == 2);
}

/* A waiter that defers is still in the kernel's queue, where a second post may wake it again. */
SCENARIO(sem_deferrer_passes_on_a_second_wake, .quick = 2, .full = 3, .slow = true,
         .times_out = true)
{
    stop(starve(take));
    SPAWN(take, take);
    post();
    give_way();
    post();
}

static bool was_left_to_a_spinner;

static void post_to_a_spinner(void)
{
    was_left_to_a_spinner = load(&sem.state, RELAXED) & SEM_SPINNER;
    post();
}

SCENARIO(sem_post_to_a_spinner_strands_no_sleeper, .quick = 2, .full = 3, .spins = true)
{
    follow_script(true);
    spawn(pass_through);
    settle();
    follow_script(false);
    SPAWN(pass_in_time, post_to_a_spinner);
    expect_idle_with(1);
    sometimes(was_left_to_a_spinner);
}

SCENARIO(sem_spinner_takes_the_place_of_one_wake_only, .quick = 2, .full = 3, .spins = true)
{
    follow_script(true);
    spawn(take);
    settle();
    follow_script(false);
    spawn(take);
    give_way();
    post_to_a_spinner();
    post();
    expect_idle_with(0);
    sometimes(was_left_to_a_spinner);
}

static void take_urgently(void)
{
    set_priority(1);
    take();
}

/* The first real-time waiter takes the hand-off hint with it. The spinner stops in mid-spin. */
SCENARIO(sem_post_is_not_left_to_a_spinner_beside_a_real_time_sleeper, .quick = 2, .full = 3,
         .spins = true, .ordered = true)
{
    follow_script(true);
    int first = spawn(take_urgently);
    settle();
    int second = spawn(take_urgently);
    settle();
    post();
    join(first);
    follow_script(false);
    int spinner = spawn(take);
    give_way();
    stop(spinner);
    post();
    join(second);
}

static stile_sem_t *completion;

static void complete(void)
{
    write_data();
    stile_sem_post(completion);
}

SCENARIO(sem_may_be_freed_by_its_waiter, .quick = 5, .full = 7)
{
    completion = calloc(1, sizeof *completion);
    spawn(complete);
    stile_sem_wait(completion);
    free(completion);
    always(writes_so_far() == 1);
}
