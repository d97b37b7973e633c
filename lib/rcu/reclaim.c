/*
 * Writers push onto one list. The reclaimer works in rounds: it takes the list, waits for a grace
 * period of liburcu's, and makes the calls. It exists only while there is work.
 *
 * liburcu's call_rcu is not used because it aborts if it cannot start its thread, has no measure of
 * its backlog, and keeps a process alive after the program's last thread has ended.
 */
#include "rcu/reclaim.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>

#include "rcu/fork.h"
#include "rcu/memory.h"
#include "rcu/section.h"
#include "sys/observe.h"
#include "wait/eventcount.h"

/*
 * Bytes. liburcu looks at a preempted reader every 10 ms, twice a grace period, and a thread that
 * only pushes and pops a stack retires half a MiB a millisecond: it should go unpaused.
 */
#define BACKLOG_LIMIT (INT64_C(32) << 20)

/* Bytes: the least that an object is charged, which is its head and malloc's overhead. */
#define LEAST_CHARGE 64

/* No pause is endless, since the writer may hold a lock that a reader or a deferred call needs. */
#define KEEP_MEMORY_PAUSE SECONDS

/*
 * If no call is made in a pause this long, which outlasts a grace period, then reclaiming has
 * stalled, and the backlog may grow by so many bytes.
 */
#define KEEP_GOING_PAUSE (50 * MILLISECONDS)
#define KEEP_GOING_STEP  (INT64_C(1) << 20)

/* Bytes: thousands of small objects, so that waking the writers costs little beside their calls. */
#define CREDIT_STEP (INT64_C(1) << 20)

/* A grace period interrupts every running thread twice, so unhurried rounds are this far apart. */
#define NAP (10 * MILLISECONDS)

/* Naps without work before the reclaimer ends: thousands of times what starting another costs. */
#define IDLE_NAPS 25

static struct {
    _Alignas(CACHE_LINE) stile_rcu_head_t *newest;
    int64_t bytes; /* charged after the push, so a fork between the two cannot leave it too high */
    int64_t grant; /* how far PACE_KEEP_GOING may pass the limit; lasts until the round ends */
    bool has_reclaimer;
} backlog;

/* Only the reclaimer writes these. A child of fork finishes the batch in its first round. */
static struct {
    _Alignas(CACHE_LINE) stile_rcu_head_t *batch; /* oldest first */
    int64_t bytes;
    int64_t begun;
    int64_t ended; /* equals `begun` between rounds */
    uint64_t calls;
} rounds;

static bool round_wanted;
static uint32_t wanted_bell;
static uint32_t ended_bell; /* also rung on a credit, and when a reclaimer fails to start */

static _Thread_local bool is_reclaimer;
_Thread_local enum pace stile__rcu_debt;

static void begin_round(void)
{
    stile__fork_exclude();
    /* Counted before the list is taken: a round that a barrier sees begin has all that it awaits.
     */
    fetch_add(&rounds.begun, 1, SEQ_CST);
    stile_rcu_head_t **end = &rounds.batch;
    while (*end)
        end = &(*end)->next;
    for (stile_rcu_head_t *head = exchange(&backlog.newest, NULL, SEQ_CST), *older; head;
         head = older) {
        older = head->next;
        head->next = *end;
        *end = head;
        rounds.bytes += (int64_t)head->size;
    }
    stile__fork_allow();
}

/* Lets paused writers go on in step with a long round, instead of all at once at its end. */
static void credit(int64_t bytes)
{
    stile__fork_exclude();
    fetch_sub(&backlog.bytes, bytes, SEQ_CST);
    rounds.bytes -= bytes;
    stile__fork_allow();
    eventcount_notify(&ended_bell);
}

static void end_round(void)
{
    stile__fork_exclude();
    fetch_sub(&backlog.bytes, rounds.bytes, SEQ_CST);
    store(&backlog.grant, 0, RELAXED);
    rounds.bytes = 0;
    observe_release(&rounds);
    store(&rounds.ended, load(&rounds.begun, RELAXED), SEQ_CST);
    stile__fork_allow();
    eventcount_notify(&ended_bell);
}

static void run_round(void)
{
    begin_round();
    stile__rcu_await_readers();
    int64_t reclaimed = 0;
    for (stile_rcu_head_t *head; (head = rounds.batch);) {
        if (reclaimed >= CREDIT_STEP) {
            credit(reclaimed);
            reclaimed = 0;
        }
        reclaimed += (int64_t)head->size;
        store(&rounds.batch, head->next, RELAXED);
        head->reclaim(head->object);
        store(&rounds.calls, load(&rounds.calls, RELAXED) + 1, RELAXED);
    }
    end_round();
}

static bool has_work(void)
{
    return load(&backlog.newest, SEQ_CST) || load(&round_wanted, SEQ_CST);
}

static void nap(void)
{
    struct timespec end = timespec_from_ns(stile__now() + NAP);
    uint32_t key = eventcount_prepare(&wanted_bell);
    if (!load(&round_wanted, SEQ_CST))
        eventcount_sleep(&wanted_bell, key, monotonic_deadline(&end));
}

static void work_until_idle(void)
{
    observe_acquire(&rounds);
    for (int naps = 0; naps < IDLE_NAPS; naps++) {
        nap();
        if (has_work()) {
            store(&round_wanted, false, SEQ_CST);
            run_round();
            naps = 0;
        }
    }
}

static bool claim_reclaimer(void)
{
    return !load(&backlog.has_reclaimer, SEQ_CST) &&
           !exchange(&backlog.has_reclaimer, true, SEQ_CST);
}

/* It resigns and then looks for work; a writer adds work and then looks for it. */
static void *reclaimer(void *unused)
{
    pthread_setname_np(pthread_self(), "stile-rcu");
    is_reclaimer = true;
    do {
        work_until_idle();
        store(&backlog.has_reclaimer, false, SEQ_CST);
    } while (has_work() && claim_reclaimer());
    return unused;
}

/* After a failure the work stays listed, and the next caller tries again. */
static bool ensure_reclaimer(void)
{
    if (likely(!claim_reclaimer()))
        return true;

    int saved = errno;
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, reclaimer, NULL) == 0;
    if (started) {
        pthread_detach(thread);
    } else {
        store(&backlog.has_reclaimer, false, SEQ_CST);
        eventcount_notify(&ended_bell);
    }
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    errno = saved;
    return started;
}

void stile__rcu_forget_reclaimer(void)
{
    store(&backlog.has_reclaimer, is_reclaimer, RELAXED);
    store(&round_wanted, load(&rounds.begun, RELAXED) != load(&rounds.ended, RELAXED), RELAXED);
}

/* Hurries the reclaimer along until `done(goal)`. Returns 0, EAGAIN, ETIMEDOUT or EINVAL. */
static int await_rounds(bool (*done)(int64_t), int64_t goal, struct deadline deadline)
{
    for (;;) {
        uint32_t key = eventcount_prepare(&ended_bell);
        if (done(goal))
            return 0;
        store(&round_wanted, true, SEQ_CST);
        eventcount_notify(&wanted_bell);
        if (!ensure_reclaimer())
            return EAGAIN;
        int error = eventcount_sleep(&ended_bell, key, deadline);
        if (error == ETIMEDOUT || error == EINVAL)
            return error;
    }
}

static bool backlog_is_within(int64_t bytes)
{
    return load(&backlog.bytes, SEQ_CST) <= bytes;
}

static int64_t limit_for(enum pace pace)
{
    return BACKLOG_LIMIT + (pace == PACE_KEEP_GOING ? load(&backlog.grant, RELAXED) : 0);
}

/*
 * The grant counts from the start of the pause, so writers that pause together share one step. A
 * reclaimer that is merely slow earns them none, or they would outrun it for ever.
 */
void stile__rcu_pause_writer(enum pace pace)
{
    int64_t excess = load(&backlog.bytes, RELAXED) - BACKLOG_LIMIT;
    int64_t pause = pace == PACE_KEEP_GOING ? KEEP_GOING_PAUSE : KEEP_MEMORY_PAUSE;
    struct timespec end = timespec_from_ns(stile__now() + pause);
    struct deadline deadline = monotonic_deadline(&end);
    uint64_t calls = load(&rounds.calls, RELAXED);
    int error = await_rounds(backlog_is_within, limit_for(pace), deadline);
    /* Where no reclaimer could be started, there is all the more reason to hold back. */
    while (error == EAGAIN && stile__time_left(deadline) > 0)
        stile__futex_wait(&(uint32_t){0}, 0, ANY_CLASS, deadline);
    if (error && pace == PACE_KEEP_GOING && load(&rounds.calls, RELAXED) == calls)
        store(&backlog.grant, excess + KEEP_GOING_STEP, RELAXED);
}

/* Capped, so that no size can overflow the sum. */
static size_t charge_for(size_t size)
{
    size_t most = 2 * (size_t)BACKLOG_LIMIT;
    if (size > most)
        return most;
    return size < LEAST_CHARGE ? LEAST_CHARGE : size;
}

/* The caller's section outlasts the push, which is how ThreadSanitizer orders it before the call.
 */
void stile__rcu_retire(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size,
                       enum pace pace)
{
    size_t charge = charge_for(size);
    stile_rcu_head_t *newest = load(&backlog.newest, RELAXED);
    do
        *head = (stile_rcu_head_t){newest, reclaim, object, charge};
    while (!cas(&backlog.newest, &newest, head, SEQ_CST, RELAXED));

    int64_t bytes = fetch_add(&backlog.bytes, (int64_t)charge, RELAXED) + (int64_t)charge;
    if (unlikely(bytes > limit_for(pace)) && pace > stile__rcu_debt && !is_reclaimer)
        stile__rcu_debt = pace;
    ensure_reclaimer();
}

void stile_rcu_defer(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size)
{
    STILE_RCU_READ_GUARD();
    stile__rcu_retire(head, reclaim, object, size, PACE_KEEP_MEMORY);
}

struct headless {
    stile_rcu_head_t head;
    void *block;
};

static void free_headless(void *object)
{
    struct headless *headless = object;
    free(headless->block);
    free(headless);
}

int stile_rcu_free(void *block)
{
    if (!block)
        return 0;
    struct headless *headless = allocate(sizeof *headless, 0);
    if (!headless)
        return ENOMEM;
    headless->block = block;
    stile_rcu_defer(&headless->head, free_headless, headless,
                    sizeof *headless + malloc_usable_size(block));
    return 0;
}

static bool round_has_ended(int64_t round)
{
    if (load(&rounds.ended, SEQ_CST) < round)
        return false;
    observe_acquire(&rounds);
    return true;
}

static bool would_wait_for_itself(void)
{
    return is_reclaimer || stile__rcu_depth() > 0;
}

/* liburcu's own wait cannot be abandoned, so the reclaimer does it. */
int stile_rcu_synchronize_until(const struct timespec *deadline)
{
    if (would_wait_for_itself())
        return EDEADLK;
    return await_rounds(round_has_ended, load(&rounds.begun, SEQ_CST) + 1,
                        monotonic_deadline(deadline));
}

/* The round whose end will see every call made that has been deferred so far. */
static int64_t last_round_needed(void)
{
    bool listed = load(&backlog.newest, SEQ_CST) != NULL;
    return load(&rounds.begun, SEQ_CST) + listed;
}

bool stile_rcu_try_barrier(void)
{
    if (round_has_ended(last_round_needed()))
        return true;
    /* A child of fork has no reclaimer yet, and may only ever poll. */
    ensure_reclaimer();
    return false;
}

int stile_rcu_barrier_until(const struct timespec *deadline)
{
    if (would_wait_for_itself())
        return EDEADLK;
    return await_rounds(round_has_ended, last_round_needed(), monotonic_deadline(deadline));
}

int stile_rcu_barrier(void)
{
    return stile_rcu_barrier_until(NULL);
}
