/*
 * A pause. It is long, so that the order of events does not hang on the scheduler. It is also
 * cheap: while every other thread waits or pauses too, the process's clock skips to the end of the
 * pause that ends first. A thread that sleeps, reads or computes counts as running, so that nothing
 * needs to be known of what it does.
 *
 * The thread whose pause ends first polls. The others sleep until it nudges them.
 *
 * Whether another thread can move is a guess. A wrong one makes a pause shorter or dearer, and
 * never the program wrong.
 */
#include "sys/futex.h"
#include "trace/shake.h"

/* Between polls. It doubles, so that a long pause takes little of the processor. */
#define FIRST_POLL (100 * MICROSECONDS)
#define LAST_POLL  (2 * MILLISECONDS)

/*
 * A waiter that has not come back this long after a wake-up is taken not to have been its target.
 * On a busy machine it may only lack a processor, so a long pause, as in a saved plan, allows it
 * one part in WAKE_UP_PARTS of its length.
 */
#define WAKE_UP_TIME  (8 * MILLISECONDS)
#define WAKE_UP_PARTS 5

/* A process's budget comes back in this many times as long as it took to spend. */
#define RECOVERY 8

/* In rising order. */
enum activity {
    ALL_STILL,
    SOME_WOKEN,
    SOME_RUN,
};

static bool is_alive(pthread_t handle)
{
    for (uint32_t i = 0; i < load(&stile__shaken->thread_extent, RELAXED); i++) {
        if (load(&stile__shaken->threads[i].handle, RELAXED) == handle)
            return true;
    }
    return false;
}

static enum activity activity_of(const struct shaken_thread *thread)
{
    uint32_t state = load(&thread->state, ACQUIRE); /* pairs with the start of a wait */
    if (state == THREAD_JOINS)
        return is_alive(load(&thread->joins, RELAXED)) ? ALL_STILL : SOME_RUN;
    if (state != THREAD_WAITS)
        return state == THREAD_RUNS ? SOME_RUN : ALL_STILL;
    const uint32_t *sequence = load(&thread->sequence, RELAXED);
    if (sequence && load(sequence, RELAXED) % 2 == 0)
        return SOME_RUN;
    uint32_t releases = load(load(&thread->releases, RELAXED), RELAXED);
    return releases == load(&thread->releases_seen, RELAXED) ? ALL_STILL : SOME_WOKEN;
}

struct survey {
    enum activity activity;
    struct shaken_thread *next; /* whose pause ends first */
};

static struct survey survey_threads(void)
{
    struct shaken_process *process = stile__shaken;
    struct survey survey = {load(&process->has_peers, RELAXED) ? SOME_RUN : ALL_STILL, NULL};
    for (uint32_t i = 0; i < load(&process->thread_extent, RELAXED); i++) {
        struct shaken_thread *thread = &process->threads[i];
        enum activity activity = activity_of(thread);
        survey.activity = activity > survey.activity ? activity : survey.activity;
        if (load(&thread->state, ACQUIRE) == THREAD_PAUSES &&
            (!survey.next || load(&thread->until, RELAXED) < load(&survey.next->until, RELAXED)))
            survey.next = thread;
    }
    return survey;
}

bool stile__shake_budget_is_spent(void)
{
    const struct shake_run *run = stile__shake_run;
    return load(stile__shaken->spent, RELAXED) >= run->budget ||
           (load(&stile__shaken->recovered_at, RELAXED) - stile__now()) / (RECOVERY - 1) >=
               run->process_budget;
}

/* Pauses that overlap are counted once. */
static void spend(int64_t start, int64_t now)
{
    int64_t counted = load(&stile__shaken->counted_until, RELAXED);
    if (counted >= now || !cas_from(&stile__shaken->counted_until, counted, now, RELAXED))
        return;
    int64_t time = now - (counted > start ? counted : start);
    int64_t recovered_at = load(&stile__shaken->recovered_at, RELAXED);
    if (recovered_at < now - time)
        recovered_at = now - time;
    store(&stile__shaken->recovered_at, recovered_at + RECOVERY * time, RELAXED);
    fetch_add(stile__shaken->spent, time, RELAXED);
}

void stile__shake_sleep(struct shaken_thread *self, int64_t length)
{
    int64_t *skipped = &stile__shaken->skipped;
    int64_t start = stile__now();
    int64_t until = start + load(skipped, RELAXED) + length;
    store(&self->until, until, RELAXED);
    store(&self->state, THREAD_PAUSES, SEQ_CST);

    int64_t wake_up_time =
        length / WAKE_UP_PARTS > WAKE_UP_TIME ? length / WAKE_UP_PARTS : WAKE_UP_TIME;
    int64_t still_since = INT64_MAX;
    for (int64_t poll = FIRST_POLL;; poll = min_of(2 * poll, LAST_POLL)) {
        uint32_t nudge = load(&self->nudge, ACQUIRE);
        int64_t now = stile__now();
        int64_t left = until - load(skipped, RELAXED) - now;
        spend(start, now);
        if (left <= 0 || stile__shake_budget_is_spent())
            break;
        struct survey survey = survey_threads();
        bool is_next = survey.next == self;
        still_since = is_next && survey.activity != SOME_RUN ? min_of(still_since, now) : INT64_MAX;
        if (now - still_since >= (survey.activity == SOME_WOKEN ? wake_up_time : FIRST_POLL)) {
            fetch_add(skipped, left, RELAXED);
            break;
        }
        if (still_since == now)
            poll = FIRST_POLL;
        struct timespec end;
        stile__futex_wait(&self->nudge, nudge, ANY_CLASS,
                          deadline_after(is_next ? min_of(poll, left) : left, &end));
    }

    store(&self->state, THREAD_RUNS, SEQ_CST);
    struct shaken_thread *next = survey_threads().next;
    if (next) {
        fetch_add(&next->nudge, 1, RELEASE);
        stile__futex_wake(&next->nudge, 1, ANY_CLASS);
    }
}
