/*
 * The textbook locks beside Stile's, guarding one counter.
 *
 * The textbooks assume that all threads see all accesses in one order. C gives that to atomics by
 * default, and processors pay for it with a fence after each store. The one lock here that asks for
 * less shows what the fence is for.
 */
#include <err.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/mcs.h>
#include <stile/mutex.h>
#include <stile/spin.h>
#include <stile/ticket.h>
#include <string.h>

#include "example.h"

#define THREADS_MAX     64
#define SPINS_PER_YIELD 10000 /* some microseconds: time for a running holder to leave */

static const char about[] =
    "Runs threads through one critical section under each lock. Fairness is the entries of the\n"
    "thread with fewest over those of the thread with most. A violation is an entry while another\n"
    "thread was inside; lost counts the increments that vanished. Peterson's lock takes two "
    "threads.";

static const char *chosen_lock;
static size_t thread_count = 2;
static size_t milliseconds = 200;
static size_t remainder_steps = 250;

static const struct setting settings[] = {
    {"lock", "NAME", "only the lock of this name", .text = &chosen_lock},
    {"threads", "N", "threads that compete", .number = &thread_count, .least = 2,
     .most = THREADS_MAX},
    {"milliseconds", "N", "time for each lock", .number = &milliseconds, .least = 1, .most = 60000},
    {"remainder", "N", "most idle steps between entries", .number = &remainder_steps,
     .most = 1000000},
};

static _Thread_local unsigned spins; /* in the present wait */

/* The thread that we wait for may be waiting for our CPU. */
static void spin(void)
{
    if (++spins % SPINS_PER_YIELD == 0)
        sched_yield();
}

static void do_nothing(size_t me)
{
    (void)me;
}

/* Peterson (1981): say that you want in, then offer to be the one who waits. */

static atomic_bool wants[2];
static atomic_size_t waiter;

static void peterson_lock(size_t me)
{
    wants[me] = true;
    waiter = me;
    while (wants[1 - me] && waiter == me)
        spin();
}

/* Release and acquire let a load overtake an earlier store. Each may see the other not wanting. */
static void unfenced_peterson_lock(size_t me)
{
    atomic_store_explicit(&wants[me], true, memory_order_release);
    atomic_store_explicit(&waiter, me, memory_order_release);
    while (atomic_load_explicit(&wants[1 - me], memory_order_acquire) &&
           atomic_load_explicit(&waiter, memory_order_acquire) == me)
        spin();
}

/* Leaving needs no fence: a flag that clears late only keeps the other waiting. */
static void peterson_unlock(size_t me)
{
    atomic_store_explicit(&wants[me], false, memory_order_release);
}

/* Lamport's bakery (1974): take a number above all in sight. A tie goes to the lower thread. */

static atomic_bool choosing[THREADS_MAX];
static _Atomic uint64_t numbers[THREADS_MAX]; /* 0 for a thread outside */

static bool is_ahead(size_t other, size_t me)
{
    uint64_t theirs = numbers[other], mine = numbers[me];
    return theirs != 0 && (theirs < mine || (theirs == mine && other < me));
}

static void bakery_lock(size_t me)
{
    choosing[me] = true;
    uint64_t highest = 0;
    for (size_t other = 0; other < thread_count; other++) {
        uint64_t number = numbers[other];
        highest = number > highest ? number : highest;
    }
    numbers[me] = highest + 1;
    choosing[me] = false;

    for (size_t other = 0; other < thread_count; other++) {
        while (choosing[other])
            spin();
        while (is_ahead(other, me))
            spin();
    }
}

static void bakery_unlock(size_t me)
{
    numbers[me] = 0;
}

/* Test-and-set: whoever is quickest gets in, so a thread may wait for ever. */

static atomic_bool taken;

static void tas_lock(size_t me)
{
    (void)me;
    while (atomic_exchange(&taken, true))
        spin();
}

static void tas_unlock(size_t me)
{
    (void)me;
    taken = false;
}

/* With bounded waiting: the holder hands the lock, still taken, to the next waiter in the ring. */

static atomic_bool waiting[THREADS_MAX];

static void bounded_tas_lock(size_t me)
{
    waiting[me] = true;
    while (waiting[me] && atomic_exchange(&taken, true))
        spin();
    waiting[me] = false;
}

static void bounded_tas_unlock(size_t me)
{
    size_t next = (me + 1) % thread_count;
    while (next != me && !waiting[next])
        next = (next + 1) % thread_count;
    if (next == me)
        taken = false;
    else
        waiting[next] = false;
}

/* Stile's locks. Clang's analysis cannot follow a lock through a table of functions. */

static stile_spin_t spin_state;
static stile_ticket_t ticket_state;
static stile_mcs_t mcs_state;
static _Thread_local stile_mcs_node_t mcs_node;
static stile_mutex_t mutex_state;

#define ADAPT(kind, ...)                                                                           \
    static void kind##_lock(size_t me) STILE_NO_ANALYSIS                                           \
    {                                                                                              \
        (void)me;                                                                                  \
        stile_##kind##_lock(__VA_ARGS__);                                                          \
    }                                                                                              \
    static void kind##_unlock(size_t me) STILE_NO_ANALYSIS                                         \
    {                                                                                              \
        (void)me;                                                                                  \
        stile_##kind##_unlock(__VA_ARGS__);                                                        \
    }

ADAPT(spin, &spin_state)
ADAPT(ticket, &ticket_state)
ADAPT(mcs, &mcs_state, &mcs_node)
ADAPT(mutex, &mutex_state)

static const struct lock {
    const char *name;
    void (*lock)(size_t me);
    void (*unlock)(size_t me);
    bool for_two;
    bool broken;
} locks[] = {
    {"none", do_nothing, do_nothing, .broken = true},
    {"peterson", peterson_lock, peterson_unlock, .for_two = true},
    {"bakery", bakery_lock, .unlock = bakery_unlock},
    {"test-and-set", tas_lock, .unlock = tas_unlock},
    {"bounded-test-and-set", bounded_tas_lock, .unlock = bounded_tas_unlock},
    {"stile_spin", spin_lock, .unlock = spin_unlock},
    {"stile_ticket", ticket_lock, .unlock = ticket_unlock},
    {"stile_mcs", mcs_lock, .unlock = mcs_unlock},
    {"stile_mutex", mutex_lock, .unlock = mutex_unlock},
    {"unfenced-peterson", unfenced_peterson_lock, peterson_unlock, .for_two = true, .broken = true},
};

/* All atomics here are relaxed, so that whatever order there is comes from the lock. */
struct trial {
    const struct lock *lock;
    size_t threads;
    atomic_bool over;
    size_t entries[THREADS_MAX];

    alignas(CACHE_SPAN) atomic_size_t counter;
    atomic_size_t inside;
    atomic_size_t violations;
};

static void critical_section(struct trial *trial)
{
    if (atomic_fetch_add_explicit(&trial->inside, 1, memory_order_relaxed) > 0)
        atomic_fetch_add_explicit(&trial->violations, 1, memory_order_relaxed);
    /* The load and the store that `counter++` compiles to, without the undefined behaviour. */
    size_t count = atomic_load_explicit(&trial->counter, memory_order_relaxed);
    atomic_store_explicit(&trial->counter, count + 1, memory_order_relaxed);
    atomic_fetch_sub_explicit(&trial->inside, 1, memory_order_relaxed);
}

/* Of random length, so that threads sometimes reach the lock at the same moment. */
static void remainder_section(uint64_t *random)
{
    for (uint64_t steps = next_random(random) % (remainder_steps + 1); steps > 0; steps--)
        atomic_signal_fence(memory_order_seq_cst); /* keeps the compiler from dropping the loop */
}

static void compete_or_keep_time(size_t me, void *context)
{
    struct trial *trial = context;
    if (me == trial->threads) {
        sleep_microseconds(milliseconds * 1000);
        atomic_store_explicit(&trial->over, true, memory_order_relaxed);
        return;
    }
    pin_to_cpu(me); /* threads that take turns on one CPU hardly meet */
    uint64_t random = me;
    size_t entries = 0;
    do {
        spins = 0;
        trial->lock->lock(me);
        critical_section(trial);
        trial->lock->unlock(me);
        entries++;
        remainder_section(&random);
    } while (!atomic_load_explicit(&trial->over, memory_order_relaxed));
    trial->entries[me] = entries;
}

static void put_on_trial(const struct lock *lock)
{
    struct trial trial = {.lock = lock, .threads = lock->for_two ? 2 : thread_count};
    double seconds = run_threads(trial.threads + 1, compete_or_keep_time, &trial);

    size_t total = 0, fewest = SIZE_MAX, most = 0;
    for (size_t i = 0; i < trial.threads; i++) {
        total += trial.entries[i];
        fewest = trial.entries[i] < fewest ? trial.entries[i] : fewest;
        most = trial.entries[i] > most ? trial.entries[i] : most;
    }
    size_t violations = trial.violations, lost = total - trial.counter;
    printf("%-20s %7zu %11.0f %8.2f %10zu %9zu\n", lock->name, trial.threads,
           (double)total / seconds, (double)fewest / (double)most, violations, lost);
    if (!lock->broken && (violations > 0 || lost > 0))
        errx(EXIT_FAILURE, "%s let two threads in at once", lock->name);
}

static const struct lock *find_lock(const char *name)
{
    for (size_t i = 0; i < LENGTH(locks); i++)
        if (strcmp(name, locks[i].name) == 0)
            return &locks[i];
    refuse_arguments("--lock takes a name from the table's first column, not '%s'", name);
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    const struct lock *first = chosen_lock ? find_lock(chosen_lock) : locks;
    const struct lock *end = chosen_lock ? first + 1 : locks + LENGTH(locks);
    printf("%-20s %7s %11s %8s %10s %9s\n", "lock", "threads", "entries/s", "fairness",
           "violations", "lost");
    for (const struct lock *lock = first; lock < end; lock++)
        put_on_trial(lock);
    return EXIT_SUCCESS;
}
