/* Threads as coroutines, and the choice of which runs next. */
#include <errno.h>
#include <string.h>
#include <ucontext.h>

#include "checker.h"

struct thread threads[MAX_THREADS], *self;
int thread_count;
_Alignas(64) char stacks[MAX_THREADS][STACK_BYTES];

/* The build turns __thread into this section, and each switch swaps its contents. */
extern char tls_begin[] __asm__("__start_model_tls"), tls_end[] __asm__("__stop_model_tls");
static char initial_tls[TLS_BYTES];
static size_t tls_size;

/* Unlike swapcontext, _longjmp makes no system call. */
static jmp_buf births[MAX_THREADS], pauses[MAX_THREADS], creator;
static bool started[MAX_THREADS];
static int steps;

bool is_thread_local(uintptr_t address)
{
    return address - (uintptr_t)tls_begin < tls_size;
}

static void live(int id)
{
    if (!_setjmp(births[id]))
        _longjmp(creator, 1);
    self->routine();
    exit_thread();
}

static void create(int id)
{
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = stacks[id], .ss_size = STACK_BYTES};
    makecontext(&context, (void (*)(void))live, 1, id);
    if (!_setjmp(creator))
        setcontext(&context);
}

void threads_create(void)
{
    tls_size = (size_t)(tls_end - tls_begin);
    if (tls_size > TLS_BYTES)
        die("the thread-local variables have outgrown TLS_BYTES");
    memcpy(initial_tls, tls_begin, tls_size);
    for (int id = 0; id < MAX_THREADS; id++)
        create(id);
}

static _Noreturn void resume(struct thread *thread)
{
    self = thread;
    memcpy(tls_begin, self->tls, tls_size);
    if (started[self->id])
        _longjmp(pauses[self->id], 1);
    started[self->id] = true;
    _longjmp(births[self->id], 1);
}

static void switch_to(struct thread *thread)
{
    memcpy(self->tls, tls_begin, tls_size);
    if (!_setjmp(pauses[self->id]))
        resume(thread);
}

static struct thread *add_thread(void (*routine)(void))
{
    int id = thread_count++;
    struct thread *thread = &threads[id];
    memset(thread, 0, offsetof(struct thread, frames));
    thread->id = id;
    thread->routine = routine;
    thread->history = (uint64_t)id;
    thread->just_chosen = thread->stirred = true;
    thread->clock.of[id] = 1;
    thread->frames[0] = (uintptr_t)stacks[id] + STACK_BYTES;
    thread->stack_cells = NULL;
    memcpy(thread->tls, initial_tls, tls_size);
    started[id] = false;
    return thread;
}

void threads_run(void (*first)(void))
{
    thread_count = steps = 0;
    resume(add_thread(first));
}

/* Choosing */

/* A thread to run next and, if it is asleep, what its futex wait is to return. */
struct options {
    int count;
    struct {
        struct thread *thread;
        int result;
    } at[3 * MAX_THREADS];
};

static void offer(struct options *options, struct thread *thread, int result)
{
    options->at[options->count].thread = thread;
    options->at[options->count++].result = result;
}

/* Which of two twins starts first makes no difference. */
static bool yields_to_twin(const struct thread *thread)
{
    return thread->is_twin && !started[thread->id - 1];
}

static void offer_others(struct options *options, enum status status)
{
    for (struct thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->status == status && (thread != self || status != READY) &&
            !yields_to_twin(thread))
            offer(options, thread, 0);
}

static void offer_sleepers(struct options *options, unsigned timers, int result)
{
    for (struct thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->status == ASLEEP && (timers & 1U << thread->sleep.timer))
            offer(options, thread, result);
}

static _Noreturn void fail_stuck(void)
{
    bool sleeps = false;
    for (self = threads; self < threads + thread_count; self++) {
        sleeps |= self->status == ASLEEP;
        if (self->status == ASLEEP || self->status == POLLING)
            trace("is left waiting");
    }
    self = threads;
    fail(sleeps ? "lost wake-up: threads sleep, and none is left to wake them"
                : "deadlock: threads wait, and none is left to change anything");
}

/*
 * When nothing can run, only these timers are a way on. Any other may fire earlier, in other
 * schedules, but then this one remains to show the wake-up that was lost.
 */
static unsigned timers_to_rely_on(void)
{
    if (scenario->times_out)
        return 1U << EVENTUALLY | 1U << DEFERRAL | 1U << OWN_TIMEOUT;
    /* A jump can lead to a hand-off, which a thread may defer to just after it is over. */
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->has_jumped)
            return 1U << EVENTUALLY | 1U << DEFERRAL;
    return 1U << EVENTUALLY;
}

static void offer_last_resorts(struct options *options)
{
    offer_others(options, SETTLING);
    if (options->count == 0)
        offer_sleepers(options, timers_to_rely_on(), ETIMEDOUT);
    if (options->count == 0)
        fail_stuck();
}

static int place_in_queue(const struct thread *sleeper)
{
    int ahead = 0;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++)
        ahead += thread->status == ASLEEP && thread->sleep.word == sleeper->sleep.word &&
                 thread->sleep.place < sleeper->sleep.place;
    return ahead;
}

/* The histories say which store each access read or followed, so they determine memory too. */
static uint64_t state_hash(void)
{
    uint64_t hash = self->status == READY ? (uint64_t)self->id : MAX_THREADS;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        int place = thread->status == ASLEEP ? place_in_queue(thread) : 0;
        bool stirred = thread->stirred && thread->status != DONE;
        int flags = thread->sleep.result << 8 | place << 2 | thread->cancelled << 1 | stirred;
        hash = mix(hash + ((uint64_t)flags << 8 | thread->status), thread->history);
    }
    return hash;
}

/* Returns the thread to run, or NULL if it has only ended a sleep and must choose again. */
static struct thread *choose_thread(bool preemptive)
{
    struct options options;
    options.count = 0;
    if (self->status == READY)
        offer(&options, self, 0);
    offer_others(&options, READY);
    if (options.count == 0)
        offer_last_resorts(&options);
    offer_sleepers(&options, 1U << ANY_TIME | 1U << EVENTUALLY, ETIMEDOUT);
    int free = preemptive ? 1 : options.count;
    offer_sleepers(&options, 1U << DEFERRAL | 1U << OWN_TIMEOUT, ETIMEDOUT);

    /* Nobody can tell when a sleeper left the queue unwoken, only when it runs again. */
    int runnable = options.count;
    if (!preemptive) {
        offer_sleepers(&options, ~0U, 0);
        offer_sleepers(&options, ~0U, EINTR);
    }

    merge_if_explored(state_hash, options.count, free);
    int taken = choose(options.count, free);
    struct thread *next = options.at[taken].thread;
    if (next->status == ASLEEP) {
        next->sleep.result = options.at[taken].result;
        /* If it runs now, a waker may yet come between its leaving the queue and its next step. */
        next->just_chosen = taken >= runnable;
    }
    next->status = READY;
    return taken < runnable ? next : NULL;
}

static void reschedule(bool preemptive)
{
    if (++steps > MAX_STEPS)
        fail("livelock: no end after %d steps", MAX_STEPS);
    struct thread *next;
    while (!(next = choose_thread(preemptive)))
        ;
    if (next != self)
        switch_to(next);
}

void step(void)
{
    self->history = mix(self->history, 0);
    if (self->just_chosen)
        self->just_chosen = false;
    else
        reschedule(true);
}

void block(enum status status)
{
    self->history = mix(self->history, status);
    self->status = status;
    self->just_chosen = true;
    reschedule(false);
}

void stir(void)
{
    for (struct thread *thread = threads; thread < threads + thread_count; thread++) {
        thread->stirred |= thread != self;
        if (thread->status == POLLING)
            thread->status = READY;
    }
}

/* For scenarios */

int spawn(void (*routine)(void))
{
    if (thread_count == MAX_THREADS)
        fail("limit: more than %d threads", MAX_THREADS);
    struct thread *thread = add_thread(routine);
    clock_join(&thread->clock, &self->clock);
    self->clock.of[self->id]++;
    self->just_chosen = false;
    return thread->id;
}

void spawn_each(void (*const *routines)(void))
{
    for (int i = 0; routines[i]; i++)
        threads[spawn(routines[i])].is_twin = i > 0 && routines[i] == routines[i - 1];
}

static bool have_ended(unsigned set)
{
    for (int id = 0; id < thread_count; id++)
        if ((set & 1U << id) && threads[id].status != DONE && threads[id].status != STOPPED)
            return false;
    return true;
}

static void release_joiners(void)
{
    for (struct thread *thread = threads; thread < threads + thread_count; thread++)
        if (thread->status == JOINING && have_ended(thread->awaited))
            thread->status = READY;
}

static void join_set(unsigned set)
{
    self->awaited = set;
    if (have_ended(set))
        self->history = mix(self->history, JOINING);
    else
        block(JOINING);
    for (int id = 0; id < thread_count; id++)
        if ((set & 1U << id) && threads[id].status == DONE)
            clock_join(&self->clock, &threads[id].clock);
}

void join(int thread)
{
    join_set(1U << thread);
}

void join_all(void)
{
    join_set(~(1U << self->id));
}

void exit_thread(void)
{
    while (self->cleanups)
        cleanup_pop(self->cleanups, true);
    pop_stack(self->frames[0]);
    if (self->id == 0) {
        join_all();
        end_run();
    }
    self->status = DONE;
    release_joiners();
    reschedule(false);
    __builtin_unreachable();
}

void follow_script(bool on)
{
    scripted = on;
    if (!on)
        give_way();
}

void run_undisturbed(void (*routine)(void))
{
    bool was_scripted = scripted, was_just_chosen = self->just_chosen;
    scripted = true;
    routine();
    scripted = was_scripted;
    self->just_chosen = was_just_chosen;
}

void give_way(void)
{
    block(READY);
}

void settle(void)
{
    block(SETTLING);
}

void await_change(void)
{
    NOTE_SITE();
    if (self->stirred)
        self->history = mix(self->history, POLLING);
    else
        block(POLLING);
    self->stirred = false;
}

void stop(int thread)
{
    NOTE_SITE();
    step();
    trace("stops thread %d for ever", thread);
    if (threads[thread].status != DONE)
        threads[thread].status = STOPPED;
    release_joiners();
}
