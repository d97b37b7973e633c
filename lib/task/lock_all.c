/*
 * Wait for one mutex, and only try the others. If one is busy, let go of all and wait for that one.
 * A thread that holds nothing while it waits is in no cycle, so this is safe even beside code that
 * nests the same mutexes in an order of its own, as sorting by address would not be.
 */
#include <errno.h>
#include <stile/lock_all.h>

#include "sys/clock.h"

/* Visits each distinct mutex of an array once, in linear time if the array is sorted either way. */
struct walk {
    stile_mutex_t *const *mutexes;
    size_t count;
    size_t next;
    uintptr_t lowest; /* of those visited */
    uintptr_t highest;
};

static struct walk walk_begin(stile_mutex_t *const *mutexes, size_t count)
{
    return (struct walk){.mutexes = mutexes, .count = count, .lowest = UINTPTR_MAX};
}

static bool is_repeat(const struct walk *walk, size_t index)
{
    uintptr_t address = (uintptr_t)walk->mutexes[index];
    if (address < walk->lowest || address > walk->highest)
        return false;
    for (size_t i = index; i-- > 0;)
        if (walk->mutexes[i] == walk->mutexes[index])
            return true;
    return false;
}

static stile_mutex_t *walk_next(struct walk *walk)
{
    while (walk->next < walk->count) {
        size_t index = walk->next++;
        if (is_repeat(walk, index))
            continue;
        uintptr_t address = (uintptr_t)walk->mutexes[index];
        walk->lowest = address < walk->lowest ? address : walk->lowest;
        walk->highest = address > walk->highest ? address : walk->highest;
        return walk->mutexes[index];
    }
    return NULL;
}

static void unlock_except(stile_mutex_t *const *mutexes, size_t count, stile_mutex_t *kept)
{
    struct walk walk = walk_begin(mutexes, count);
    for (stile_mutex_t *mutex; (mutex = walk_next(&walk));)
        if (mutex != kept)
            stile_mutex_unlock(mutex);
}

/* Takes all but `held`, and returns NULL; or takes none, and returns one that was busy. */
static stile_mutex_t *try_except(stile_mutex_t *const *mutexes, size_t count, stile_mutex_t *held)
{
    struct walk walk = walk_begin(mutexes, count);
    for (stile_mutex_t *mutex; (mutex = walk_next(&walk));) {
        if (mutex != held && !stile_mutex_try_lock(mutex)) {
            unlock_except(mutexes, walk.next - 1, held);
            return mutex;
        }
    }
    return NULL;
}

int stile_mutex_lock_all_until(stile_mutex_t *const *mutexes, size_t count,
                               const struct timespec *deadline)
{
    stile_mutex_t *busy = try_except(mutexes, count, NULL);
    while (busy) {
        /* Each wait below may succeed at once, and then it does not look at the deadline. */
        if (deadline && stile__time_left(monotonic_deadline(deadline)) == 0)
            return timespec_is_valid(deadline) ? ETIMEDOUT : EINVAL;
        stile_mutex_t *awaited = busy;
        int error = 0;
        if (deadline)
            error = stile_mutex_lock_until(awaited, deadline);
        else
            stile_mutex_lock(awaited);
        if (error)
            return error;
        busy = try_except(mutexes, count, awaited);
        if (busy)
            stile_mutex_unlock(awaited);
    }
    return 0;
}

void stile_mutex_lock_all(stile_mutex_t *const *mutexes, size_t count)
{
    stile_mutex_lock_all_until(mutexes, count, NULL);
}

bool stile_mutex_try_lock_all(stile_mutex_t *const *mutexes, size_t count)
{
    return !try_except(mutexes, count, NULL);
}

void stile_mutex_unlock_all(stile_mutex_t *const *mutexes, size_t count)
{
    unlock_except(mutexes, count, NULL);
}
