/* Condition variables, semaphores, barriers and once. Each step needs another thread's. */
#include <semaphore.h>
#include <string.h>

#include "posix/kinds.h"
#include "soak/soak.h"

static bool posix(void)
{
    return this_round.workload->posix;
}

enum side {
    ROOM,
    ITEMS,
};

static struct {
    stile_mutex_t native_mutex;
    stile_cond_t native_conds[2];
    pthread_mutex_t mutex;
    pthread_cond_t conds[2];
    bool held;
    unsigned counts[2];
    unsigned turns;
} monitor;

static void mark_held(bool held)
{
    REQUIRE(monitor.held != held);
    monitor.held = held;
}

static void enter_monitor(uint64_t *random)
{
    pause_briefly(random);
    if (posix())
        REQUIRE(pthread_mutex_lock(&monitor.mutex) == 0);
    else
        stile_mutex_lock(&monitor.native_mutex);
    mark_held(true);
}

static void leave_monitor(void)
{
    mark_held(false);
    if (posix())
        REQUIRE(pthread_mutex_unlock(&monitor.mutex) == 0);
    else
        stile_mutex_unlock(&monitor.native_mutex);
}

static void leave_cancelled(void *unused)
{
    (void)unused;
    mark_held(true);
    leave_monitor();
}

static void await(enum side side, uint64_t *random)
{
    pthread_cond_t *cond = &monitor.conds[side];
    stile_cond_t *native = &monitor.native_conds[side];
    mark_held(false);
    pthread_cleanup_push(leave_cancelled, NULL);
    if (draw(random, 8) == 0) {
        struct timespec deadline = soon(random);
        in_time(posix() ? pthread_cond_timedwait(cond, &monitor.mutex, &deadline)
                        : stile_cond_wait_until(native, &monitor.native_mutex, &deadline),
                &deadline);
    } else if (posix()) {
        REQUIRE(pthread_cond_wait(cond, &monitor.mutex) == 0);
    } else {
        stile_cond_wait(native, &monitor.native_mutex);
    }
    pthread_cleanup_pop(false);
    mark_held(true);
}

static void leave_and_wake(enum side side, bool all, uint64_t *random)
{
    bool inside = draw(random, 2);
    if (!inside)
        leave_monitor();
    if (posix())
        REQUIRE((all ? pthread_cond_broadcast : pthread_cond_signal)(&monitor.conds[side]) == 0);
    else
        (all ? stile_cond_broadcast : stile_cond_signal)(&monitor.native_conds[side]);
    if (inside)
        leave_monitor();
}

/* The other kinds of mutex check their holder's thread id, which a fork changes. */
static bool child_keeps_monitor(void)
{
    return !posix() || this_round.workload->kind == NORMAL;
}

static void begin_monitor(void)
{
    if (!this_round.inherited || !child_keeps_monitor()) {
        memset(&monitor, 0, sizeof monitor);
        init_mutex(&monitor.mutex, this_round.workload->kind);
        init_cond(&monitor.conds[ROOM], CLOCK_MONOTONIC, false);
        init_cond(&monitor.conds[ITEMS], CLOCK_MONOTONIC, false);
    }
    monitor.counts[ROOM] = 1 + draw(&this_round.random, 3);
    monitor.counts[ITEMS] = monitor.turns = 0;
}

static void use_buffer(struct worker *worker)
{
    enum side from = gives(worker) ? ROOM : ITEMS;
    enum side to = gives(worker) ? ITEMS : ROOM;
    enter_monitor(&worker->random);
    while (monitor.counts[from] == 0)
        await(from, &worker->random);
    monitor.counts[from]--;
    monitor.counts[to]++;
    monitor.turns++;
    leave_and_wake(to, false, &worker->random);
}

static void take_turn(struct worker *worker)
{
    enter_monitor(&worker->random);
    while (monitor.turns % this_round.workers != worker->number)
        await(ITEMS, &worker->random);
    monitor.turns++;
    leave_and_wake(ITEMS, true, &worker->random);
}

static void end_monitor(void)
{
    REQUIRE(monitor.turns == this_round.workers * this_round.steps && monitor.counts[ITEMS] == 0);
    REQUIRE(pthread_cond_destroy(&monitor.conds[ROOM]) == 0);
    REQUIRE(pthread_cond_destroy(&monitor.conds[ITEMS]) == 0);
}

static void release_monitor(bool in_child)
{
    if (!in_child || child_keeps_monitor())
        leave_monitor();
}

static struct {
    stile_sem_t native[2];
    sem_t posix[2];
    unsigned room;
    unsigned extra_items; /* posted by signal handlers */
} sems;

static void post(enum side side)
{
    REQUIRE((posix() ? sem_post(&sems.posix[side]) : stile_sem_post(&sems.native[side])) == 0);
}

static void post_extra_item(void)
{
    fetch_add(&sems.extra_items, 1, RELAXED);
    post(ITEMS);
}

static unsigned drain(enum side side)
{
    unsigned count = 0;
    while (posix() ? sem_trywait(&sems.posix[side]) == 0 : stile_sem_try_wait(&sems.native[side]))
        count++;
    return count;
}

static void begin_sems(void)
{
    for (enum side side = ROOM; side <= ITEMS; side++) {
        if (this_round.inherited)
            drain(side);
        else
            REQUIRE(!sem_init(&sems.posix[side], 0, 0) && !stile_sem_init(&sems.native[side], 0));
    }
    sems.extra_items = 0;
    sems.room = 1 + draw(&this_round.random, 3);
    for (unsigned i = 0; i < sems.room; i++)
        post(ROOM);
}

static int wait_through_signals(sem_t *sem, const struct timespec *deadline)
{
    while ((deadline ? sem_clockwait(sem, CLOCK_MONOTONIC, deadline) : sem_wait(sem)) != 0) {
        if (errno != EINTR)
            return errno;
    }
    return 0;
}

static void use_sems(struct worker *worker)
{
    enum side from = gives(worker) ? ROOM : ITEMS;
    if (posix()) {
        sem_t *sem = &sems.posix[from];
        SOMEHOW(&worker->random, REQUIRE(wait_through_signals(sem, NULL) == 0),
                sem_trywait(sem) == 0, wait_through_signals(sem, deadline));
    } else {
        stile_sem_t *sem = &sems.native[from];
        SOMEHOW(&worker->random, stile_sem_wait(sem), stile_sem_try_wait(sem),
                stile_sem_wait_until(sem, deadline));
    }
    pause_briefly(&worker->random);
    post(gives(worker) ? ITEMS : ROOM);
}

static void end_sems(void)
{
    REQUIRE(drain(ROOM) == sems.room && drain(ITEMS) == sems.extra_items);
}

static struct {
    stile_barrier_t native;
    pthread_barrier_t posix;
    unsigned marks[2][MAX_WORKERS]; /* by turns, so that only the barrier orders their uses */
    unsigned lasts;
} meeting;

static void begin_meeting(void)
{
    memset(&meeting, 0, sizeof meeting);
    REQUIRE(stile_barrier_init(&meeting.native, this_round.workers) == 0);
    init_barrier(&meeting.posix, this_round.workers, false);
}

static void meet(struct worker *worker)
{
    unsigned *marks = meeting.marks[worker->step % 2];
    marks[worker->number] = worker->step + 1;
    pause_briefly(&worker->random);
    bool last = false;
    if (posix()) {
        last = pthread_barrier_wait(&meeting.posix) != 0;
    } else {
        SOMEHOW(&worker->random, last = stile_barrier_wait(&meeting.native),
                last = stile_barrier_try_wait(&meeting.native),
                stile_barrier_wait_until(&meeting.native, &last, deadline));
    }
    for (unsigned other = 0; other < this_round.workers; other++)
        REQUIRE(marks[other] == worker->step + 1);
    if (last)
        REQUIRE(meeting.lasts++ == worker->step);
}

static void end_meeting(void)
{
    REQUIRE(meeting.lasts == this_round.steps && pthread_barrier_destroy(&meeting.posix) == 0);
    stile_barrier_destroy(&meeting.native);
}

static struct once {
    stile_once_t native;
    pthread_once_t posix;
    unsigned runs;
} onces[MAX_STEPS];
static unsigned newest_once;
static unsigned first_once;
static _Thread_local struct worker *once_caller;

static struct once *once_at(unsigned step)
{
    return &onces[(first_once + step) % MAX_STEPS];
}

/* A child starts at the routine that was most likely running, and may have to run it again. */
static void begin_onces(void)
{
    first_once = this_round.inherited ? newest_once : 0;
    if (!this_round.inherited)
        memset(onces, 0, sizeof onces);
}

static void initialise(void *arg)
{
    struct worker *worker = arg;
    store(&newest_once, worker->step, RELAXED);
    pause_briefly(&worker->random);
    pthread_testcancel();
    once_at(worker->step)->runs++;
}

static void initialise_for_caller(void)
{
    initialise(once_caller);
}

static void call_once_of_step(struct worker *worker)
{
    struct once *once = once_at(worker->step);
    once_caller = worker;
    if (posix()) {
        REQUIRE(pthread_once(&once->posix, initialise_for_caller) == 0);
    } else {
        SOMEHOW(&worker->random, stile_once_call(&once->native, initialise, worker),
                stile_once_try_call(&once->native, initialise, worker),
                stile_once_call_until(&once->native, initialise, worker, deadline));
    }
    REQUIRE(once->runs == 1 || (this_round.inherited && once->runs == 2));
}

static void end_onces(void)
{
    for (unsigned step = 0; step < this_round.steps; step++)
        REQUIRE(once_at(step)->runs == 1 || this_round.inherited);
}

#define MONITOR(name, posix, kind, step)                                                           \
    {                                                                                              \
        name, posix, kind, begin_monitor, step, end_monitor,                                       \
            .cancellable = (posix), .before_fork = enter_monitor, .after_fork = release_monitor    \
    }

const struct workload wait_workloads[] = {
    MONITOR("native/cond/signal", false, NORMAL, use_buffer),
    MONITOR("native/cond/broadcast", false, NORMAL, take_turn),
    MONITOR("posix/cond/signal", true, NORMAL, use_buffer),
    MONITOR("posix/cond/broadcast", true, NORMAL, take_turn),
    MONITOR("posix/cond/errorcheck", true, ERRORCHECK, use_buffer),
    MONITOR("posix/cond/robust", true, ROBUST, take_turn),
    {"native/sem", false, 0, begin_sems, use_sems, end_sems, .in_handler = post_extra_item},
    /* No posts from handlers: one that interrupts a cancellable wait may be cancelled halfway. */
    {"posix/sem", true, 0, begin_sems, use_sems, end_sems, .cancellable = true},
    {"native/barrier", false, 0, begin_meeting, meet, end_meeting, .cancellable = false},
    {"posix/barrier", true, 0, begin_meeting, meet, end_meeting, .cancellable = false},
    {"native/once", false, 0, begin_onces, call_once_of_step, end_onces, .cancellable = true},
    {"posix/once", true, 0, begin_onces, call_once_of_step, end_onces, .cancellable = true},
    {0},
};
