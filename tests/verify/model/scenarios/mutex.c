#include <stile/lock_all.h>

#include "data.h"
#include "sync/mutex.h"

static stile_mutex_t mutex;

static void lock_once(void)
{
    stile_mutex_lock(&mutex);
    write_data();
    stile_mutex_unlock(&mutex);
}

static void lock_twice(void)
{
    lock_once();
    lock_once();
}

static void lock_in_time(void)
{
    if (in_time(stile_mutex_lock_until(&mutex, any_time()))) {
        write_data();
        stile_mutex_unlock(&mutex);
    }
}

static void try_once(void)
{
    if (stile_mutex_try_lock(&mutex)) {
        write_data();
        stile_mutex_unlock(&mutex);
    }
}

SCENARIO(mutex_excludes_and_wakes, .quick = 2, .full = 3)
{
    RUN(lock_twice, lock_once, lock_once);
    always(writes_so_far() == 4);
}

SCENARIO(mutex_wakes_a_chain_of_three, .quick = 2, .full = 2)
{
    RUN(lock_once, lock_once, lock_once, lock_once);
}

SCENARIO(mutex_spinners_lose_no_wake, .quick = 2, .full = 3, .spins = true)
{
    RUN(lock_once, lock_once, lock_once);
}

SCENARIO(mutex_time_out_strands_nobody, .quick = 2, .full = 3)
{
    RUN(lock_once, lock_once, lock_in_time);
}

/* glibc's low-level lock, which knows nothing of hints or of futex classes. */
static void lock_as_glibc_does(void)
{
    if (!cas_from(&mutex.word, UNLOCKED, LOCKED, ACQUIRE))
        while (exchange(&mutex.word, CONTESTED, ACQUIRE) != UNLOCKED)
            stile__futex_wait(&mutex.word, CONTESTED, ANY_CLASS, NO_DEADLINE);
    write_data();
    if (exchange(&mutex.word, UNLOCKED, RELEASE) == CONTESTED)
        stile__futex_wake(&mutex.word, 1, ANY_CLASS);
}

SCENARIO(mutex_shares_its_word_with_glibc, .quick = 2, .full = 2)
{
    RUN(lock_twice, lock_as_glibc_does, lock_once);
}

SCENARIO(mutex_try_excludes, .quick = 3, .full = 4)
{
    RUN(lock_once, lock_once, try_once);
}

/* Returns with the mutex held, and a hand-off pending for a thread that sleeps in `waiter`. */
static int starve(void (*waiter)(void))
{
    follow_script(true);
    stile_mutex_lock(&mutex);
    int thread = spawn(waiter);
    for (settle(); !handoff_is_pending(&mutex.hints); settle()) {
        stile_mutex_unlock(&mutex);
        stile_mutex_lock(&mutex);
    }
    follow_script(false);
    return thread;
}

static void lock_first(void)
{
    stile_mutex_lock(&mutex);
    always(write_data() == 1);
    stile_mutex_unlock(&mutex);
}

/* No deviations: a thread preempted on its way to sleep may miss the whole turn, and then times
 * out.
 */
SCENARIO(mutex_hands_off_with_no_time_out, .quick = 0, .full = 0, .slow = true)
{
    starve(lock_first);
    spawn(lock_once);
    stile_mutex_unlock(&mutex);
    lock_once();
}

SCENARIO(mutex_hand_off_strands_nobody, .quick = 1, .full = 1, .slow = true, .times_out = true)
{
    starve(lock_once);
    SPAWN(lock_once, lock_as_glibc_does);
    stile_mutex_unlock(&mutex);
    lock_once();
}

SCENARIO(mutex_starving_waiter_may_time_out, .quick = 2, .full = 2, .slow = true, .times_out = true)
{
    starve(lock_in_time);
    spawn(lock_once);
    stile_mutex_unlock(&mutex);
    lock_once();
}

SCENARIO(mutex_hand_off_to_a_stopped_thread_times_out, .quick = 2, .full = 2, .slow = true,
         .times_out = true)
{
    stop(starve(lock_once));
    SPAWN(lock_once, lock_once);
    stile_mutex_unlock(&mutex);
    lock_once();
    join_all();
    always(writes_so_far() == 3);
}

SCENARIO(mutex_hand_off_times_out_for_a_thread_stopped_as_it_wakes, .quick = 2, .full = 3,
         .slow = true, .times_out = true)
{
    int starving = starve(lock_once);
    follow_script(true);
    stile_mutex_unlock(&mutex);
    stop(starving);
    follow_script(false);
    RUN(lock_once, lock_once, lock_once);
}

static void lock_urgently(void)
{
    set_priority(1);
    lock_first();
}

SCENARIO(mutex_goes_to_a_real_time_waiter_before_a_starving_one, .quick = 0, .full = 0,
         .slow = true, .ordered = true)
{
    starve(lock_once);
    spawn(lock_urgently);
    settle();
    stile_mutex_unlock(&mutex);
}

static void lock_twice_urgently(void)
{
    set_priority(1);
    lock_twice();
}

SCENARIO(mutex_real_time_waiters_strand_nobody, .quick = 2, .full = 3, .times_out = true)
{
    RUN(lock_twice_urgently, lock_once, lock_once);
}

static stile_mutex_t *counted;

static void drop_reference(void)
{
    stile_mutex_t *own = counted;
    stile_mutex_lock(own);
    bool last = write_data() == 3;
    stile_mutex_unlock(own);
    if (last)
        free(own);
}

SCENARIO(mutex_may_be_freed_by_its_next_owner, .quick = 3, .full = 4)
{
    counted = calloc(1, sizeof *counted);
    RUN(drop_reference, drop_reference, drop_reference);
}

static stile_mutex_t other;

static void lock_both(void)
{
    stile_mutex_t *const both[] = {&mutex, &other};
    stile_mutex_lock_all(both, 2);
    write_data();
    stile_mutex_unlock_all(both, 2);
}

static void nest_the_other_way(void)
{
    stile_mutex_lock(&other);
    give_way();
    lock_once();
    stile_mutex_unlock(&other);
}

SCENARIO(lock_all_never_deadlocks, .quick = 2, .full = 3)
{
    RUN(lock_both, nest_the_other_way, lock_once);
}
