#include "sync/rwlock.h"

#include "data.h"

static stile_rwlock_t *lock;

static void create(void)
{
    lock = calloc(1, sizeof *lock);
}

static void read_once(void)
{
    stile_rwlock_read_lock(lock);
    read_data();
    stile_rwlock_read_unlock(lock);
}

static void write_once(void)
{
    stile_rwlock_write_lock(lock);
    write_data();
    stile_rwlock_write_unlock(lock);
}

static void read_in_time(void)
{
    if (in_time(stile_rwlock_read_lock_until(lock, any_time()))) {
        read_data();
        stile_rwlock_read_unlock(lock);
    }
}

static void write_in_time(void)
{
    if (in_time(stile_rwlock_write_lock_until(lock, any_time()))) {
        write_data();
        stile_rwlock_write_unlock(lock);
    }
}

static bool is_biased(void)
{
    return load(&lock->state, RELAXED) & BIASED;
}

/* Leaves the lock free, with readers using their slots. The caller has its row. */
static void create_biased(void)
{
    follow_script(true);
    create();
    while (!is_biased())
        read_once();
    read_once();
    follow_script(false);
}

/* No hold may be left behind, in the count or in a slot. */
static void expect_idle(void)
{
    join_all();
    always(stile_rwlock_try_write_lock(lock));
    always(stile__slots_collect(lock) == 0);
}

SCENARIO(rwlock_writer_excludes_readers, .quick = 2, .full = 3)
{
    create();
    SPAWN(read_once, read_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_writers_exclude_each_other, .quick = 2, .full = 3)
{
    create();
    SPAWN(read_once, write_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_wakes_a_chain_of_writers, .quick = 3, .full = 4)
{
    create();
    SPAWN(write_once, write_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_serves_two_of_each, .quick = 1, .full = 1)
{
    create();
    SPAWN(read_once, read_once, write_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_spinners_lose_no_wake, .quick = 2, .full = 3, .spins = true)
{
    create();
    SPAWN(read_once, write_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_writer_sees_readers_in_slots, .quick = 2, .full = 3)
{
    create_biased();
    SPAWN(read_once, write_once);
    read_once();
    expect_idle();
}

SCENARIO(rwlock_writers_may_race_to_end_a_bias, .quick = 2, .full = 3)
{
    create_biased();
    SPAWN(write_once, write_once);
    read_once();
    expect_idle();
}

static void read_four_times(void)
{
    for (int i = 0; i < 4; i++)
        read_once();
    sometimes(is_biased());
}

SCENARIO(rwlock_bias_may_begin_as_a_writer_comes, .quick = 2, .full = 3)
{
    create();
    SPAWN(read_four_times, write_once);
    expect_idle();
}

static void try_both(void)
{
    if (stile_rwlock_try_write_lock(lock)) {
        write_data();
        stile_rwlock_write_unlock(lock);
    }
    if (stile_rwlock_try_read_lock(lock)) {
        read_data();
        stile_rwlock_read_unlock(lock);
    }
}

SCENARIO(rwlock_tries_exclude, .quick = 2, .full = 2)
{
    create_biased();
    SPAWN(try_both, write_once);
    read_once();
    expect_idle();
}

static void downgrade(void)
{
    stile_rwlock_write_lock(lock);
    int mine = write_data();
    stile_rwlock_downgrade(lock);
    read_data();
    always(writes_so_far() == mine);
    stile_rwlock_read_unlock(lock);
}

SCENARIO(rwlock_downgrade_lets_no_writer_between, .quick = 1, .full = 2)
{
    create();
    SPAWN(downgrade, read_once, write_once);
    expect_idle();
}

SCENARIO(rwlock_downgrade_lets_readers_in, .quick = 3, .full = 4)
{
    create();
    stile_rwlock_write_lock(lock);
    SPAWN(read_once, read_once);
    write_data();
    stile_rwlock_downgrade(lock);
    join_all();
    stile_rwlock_read_unlock(lock);
}

SCENARIO(rwlock_writer_that_times_out_strands_nobody, .quick = 2, .full = 2)
{
    create();
    SPAWN(read_once, write_in_time, write_once);
    expect_idle();
}

static void write_in_vain(void)
{
    always(stile_rwlock_write_lock_until(lock, eventually()) == ETIMEDOUT);
}

SCENARIO(rwlock_writer_that_times_out_holds_nobody_back, .quick = 3, .full = 4)
{
    create();
    stile_rwlock_read_lock(lock);
    RUN(write_in_vain, read_once);
    stile_rwlock_read_unlock(lock);
    expect_idle();
}

SCENARIO(rwlock_reader_that_times_out_strands_nobody, .quick = 2, .full = 3)
{
    create();
    SPAWN(read_once, read_in_time, write_once);
    expect_idle();
}

SCENARIO(rwlock_reader_may_enter_again_past_a_writer, .quick = 3, .full = 4)
{
    create_biased();
    spawn(write_once);
    stile_rwlock_read_lock(lock);
    read_data();
    read_once();
    stile_rwlock_read_unlock(lock);
    expect_idle();
}

SCENARIO(rwlock_hold_back_times_out_for_a_reader_that_is_awaited, .quick = 3, .full = 3,
         .times_out = true)
{
    create();
    stile_rwlock_read_lock(lock);
    spawn(write_once);
    join(spawn(read_once));
    stile_rwlock_read_unlock(lock);
    expect_idle();
}

SCENARIO(rwlock_writer_that_makes_way_strands_nobody, .quick = 1, .full = 2, .times_out = true)
{
    follow_script(true);
    create();
    stile_rwlock_read_lock(lock);
    spawn(write_once);
    join(spawn(read_once));
    always(load(&lock->state, RELAXED) & TIMEOUTS);
    follow_script(false);
    spawn(write_once);
    stile_rwlock_read_unlock(lock);
    read_once();
    expect_idle();
}

/* Returns with a read lock held, and a writer asleep that backs off as after a costly time-out. */
static void back_off_a_writer(void)
{
    follow_script(true);
    create();
    stile__rwlock_backoff_until = MAX_HOLD_BACK;
    stile_rwlock_read_lock(lock);
    spawn(write_once);
    settle();
    always((load(&lock->state, RELAXED) & (WRITERS_ASLEEP | HOLD_BACK)) == WRITERS_ASLEEP);
    follow_script(false);
}

SCENARIO(rwlock_last_reader_wakes_a_writer_that_backs_off, .quick = 2, .full = 3)
{
    back_off_a_writer();
    SPAWN(read_once, write_in_time);
    stile_rwlock_read_unlock(lock);
    expect_idle();
}

SCENARIO(rwlock_that_falls_free_is_kept_for_a_writer_that_backs_off, .quick = 0, .full = 0)
{
    back_off_a_writer();
    stile_rwlock_read_unlock(lock);
    stile_rwlock_read_lock(lock);
    always(writes_so_far() == 1);
    stile_rwlock_read_unlock(lock);
}

/* The downgrade wakes one writer. The other must still get to hold readers back. */
SCENARIO(rwlock_writer_that_gives_up_in_a_back_off_wakes_another, .quick = 2, .full = 3,
         .times_out = true)
{
    follow_script(true);
    create();
    stile__rwlock_backoff_until = MAX_HOLD_BACK;
    stile_rwlock_write_lock(lock);
    int timed = spawn(write_in_vain);
    settle();
    spawn(write_once);
    settle();
    follow_script(false);
    stile_rwlock_downgrade(lock);
    join(timed);
    while (!(load(&lock->state, RELAXED) & HOLD_BACK))
        await_change();
    stile_rwlock_read_unlock(lock);
}

static void release_a_read(void)
{
    read_data();
    stile_rwlock_read_unlock(lock);
}

SCENARIO(rwlock_read_lock_may_be_released_by_another_thread, .quick = 2, .full = 2)
{
    create_biased();
    stile_rwlock_read_lock(lock);
    SPAWN(release_a_read, write_once, read_once);
    expect_idle();
}

static void read_beside_a_release(void)
{
    stile_rwlock_read_lock(lock);
    release_a_read();
    release_a_read();
}

SCENARIO(rwlock_holds_are_interchangeable, .quick = 4, .full = 4)
{
    create_biased();
    stile_rwlock_read_lock(lock);
    SPAWN(read_beside_a_release, try_both);
    expect_idle();
}

static void write_and_free(void)
{
    write_once();
    free(lock);
}

SCENARIO(rwlock_may_be_freed_by_a_writer_after_readers, .quick = 3, .full = 4)
{
    create_biased();
    stile_rwlock_read_lock(lock);
    stile_rwlock_read_lock(lock);
    SPAWN(release_a_read, write_and_free);
    release_a_read();
}

static void read_and_free(void)
{
    read_once();
    free(lock);
}

SCENARIO(rwlock_may_be_freed_by_a_reader_after_a_writer, .quick = 5, .full = 7)
{
    create();
    stile_rwlock_write_lock(lock);
    spawn(read_and_free);
    write_data();
    stile_rwlock_write_unlock(lock);
}

static bool someone_starves(void)
{
    return handoff_is_pending(&lock->hints) || (load(&lock->state, RELAXED) & READER_STARVING);
}

/* Returns with a write lock held, and a hand-off pending for a thread asleep in `waiter`. */
static int starve(void (*waiter)(void))
{
    follow_script(true);
    create();
    stile_rwlock_write_lock(lock);
    int thread = spawn(waiter);
    for (settle(); !someone_starves(); settle()) {
        stile_rwlock_write_unlock(lock);
        stile_rwlock_write_lock(lock);
    }
    follow_script(false);
    return thread;
}

static void carry_on(void)
{
    SPAWN(read_once, write_once);
    stile_rwlock_write_unlock(lock);
    write_once();
    expect_idle();
}

SCENARIO(rwlock_hand_off_to_a_writer_strands_nobody, .quick = 1, .full = 1, .slow = true,
         .times_out = true)
{
    starve(write_in_time);
    carry_on();
}

SCENARIO(rwlock_hand_off_to_a_reader_strands_nobody, .quick = 1, .full = 1, .slow = true,
         .times_out = true)
{
    starve(read_in_time);
    carry_on();
}

SCENARIO(rwlock_hand_off_to_a_stopped_writer_times_out, .quick = 1, .full = 2, .slow = true,
         .times_out = true)
{
    stop(starve(write_once));
    carry_on();
}

SCENARIO(rwlock_hand_off_to_a_stopped_reader_times_out, .quick = 1, .full = 2, .slow = true,
         .times_out = true)
{
    stop(starve(read_once));
    carry_on();
}

SCENARIO(rwlock_hold_back_of_a_stopped_writer_times_out, .quick = 2, .full = 3, .times_out = true)
{
    follow_script(true);
    create();
    stile_rwlock_read_lock(lock);
    int writer = spawn(write_once);
    settle();
    always(load(&lock->state, RELAXED) & HOLD_BACK);
    stop(writer);
    follow_script(false);
    SPAWN(read_once, read_once);
    stile_rwlock_read_unlock(lock);
    expect_idle();
}
