/*
 * The checker's parts, as they see each other. Threads are coroutines, so nothing here is shared
 * between real threads. The code under test is compiled with -fsanitize=thread and linked to these
 * files in place of the sanitizer's runtime: that is how each of its accesses comes here.
 */
#ifndef MODEL_CHECKER_H
#define MODEL_CHECKER_H

#include <setjmp.h>
#include <stddef.h>

#include "model.h"
#include "sys/cancel.h"

enum {
    MAX_THREADS = 5,
    MAX_STEPS = 2000, /* a run that is longer counts as a livelock */
    MAX_FRAMES = 64,
    STACK_BYTES = 1 << 16,
    TLS_BYTES = 256,
};

/* For each thread, the last of its steps that happens before some point. Padded to one vector. */
struct clock {
    int16_t of[8];
};

static inline void clock_join(struct clock *restrict into, const struct clock *restrict other)
{
    for (int i = 0; i < 8; i++)
        into->of[i] = (int16_t)(into->of[i] > other->of[i] ? into->of[i] : other->of[i]);
}

static inline uint64_t mix(uint64_t hash, uint64_t value)
{
    hash = (hash + UINT64_C(0x632be59bd9b4e019)) * UINT64_C(0x9e3779b97f4a7c15) ^ value;
    hash = (hash ^ hash >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return hash ^ hash >> 29;
}

enum status {
    READY,
    ASLEEP,
    POLLING,
    SETTLING,
    JOINING,
    STOPPED,
    DONE,
};

enum timer {
    UNTIMED,
    DEFERRAL,    /* the library's own, for a hand-off to time out */
    OWN_TIMEOUT, /* any other of the library's own */
    ANY_TIME,    /* the caller's: see model.h */
    EVENTUALLY,  /* the same */
};

struct sleep {
    const uint32_t *word;
    uint32_t classes;
    int place; /* in the futex queue: the lowest is the oldest */
    enum timer timer;
    bool cancellable;
    int result;
};

struct thread {
    int id;
    enum status status;
    void (*routine)(void);
    const void *site; /* where it last called the checker from */
    uint64_t history; /* a hash of all that it has seen, which determines all that it holds */
    bool just_chosen; /* it has done nothing since, so to preempt it would show nothing new */
    bool stirred;     /* it may see something new since it last polled */
    bool cancelled;
    int priority;
    bool is_twin;     /* of the thread before it */
    unsigned awaited; /* the threads that it joins, a bit each */
    struct sleep sleep;
    cleanup_t *cleanups;

    struct clock clock;
    struct clock fenced;   /* what its last release fence covers */
    struct clock unfenced; /* what an acquire fence would give it */

    int64_t now;
    bool has_jumped; /* its clock has, so it may have starved */
    struct timespec deadline;
    enum timer deadline_timer;

    int depth;
    uintptr_t frames[MAX_FRAMES]; /* the lowest address of each frame; [0] is the stack's top */
    struct cell *stack_cells;
    char tls[TLS_BYTES];
};

/* search.c */

struct outcome {
    uint64_t schedules; /* that ran to the end */
    uint64_t merged;    /* that were cut short at a state already explored */
    int deviations;     /* the bound that was reached */
    const char *failure;
};

extern const struct scenario *scenario;

struct outcome explore(int deviations);

/* The first `sometimes` that no schedule bore out, or NULL. */
const char *unmet_claim(void);

/* Runs and prints one schedule, given as by schedule_text. Returns the failure, or NULL. */
const char *replay(const char *schedule);
const char *schedule_text(void);

/* Picks one of `count` options. Each beyond the first `free` is a deviation. */
int choose(int count, int free);

/* The same for a choice that belongs to the running thread, and only the first of which is free. */
int deviate(int count);

/* Ends the run if it has come, with no more deviations to spare, to a state that it has been in. */
void merge_if_explored(uint64_t (*state)(void), int count, int free);

extern bool scripted;

__attribute__((format(printf, 1, 2))) _Noreturn void fail(const char *format, ...);
_Noreturn void end_run(void);
_Noreturn void repeat_run(void);

/* threads.c */

extern struct thread threads[MAX_THREADS], *self;
extern int thread_count;
extern char stacks[MAX_THREADS][STACK_BYTES];

void threads_create(void);
_Noreturn void threads_run(void (*first)(void));

/* Comes before each action that another thread could notice. */
void step(void);

/* Returns once the caller has been made READY and chosen. */
void block(enum status status);

/* Tells the other threads that memory has changed. */
void stir(void);

bool is_thread_local(uintptr_t address);

/* memory.c */

enum access {
    READ = 0,
    WRITE = 1 << 0,
    ATOMIC = 1 << 1,
};

void memory_create(void);
void memory_reset(void);

/* Checks an access within one aligned word. Returns the place of the newest store to `address`. */
struct store **touch(const volatile void *address, size_t size, unsigned access);

/* The same place, or NULL, with no access made. */
struct store **stores_at(const volatile void *address);

/* Ends the life of the running thread's stack below `address`. */
void pop_stack(uintptr_t address);

/* atomics.c */

void atomics_reset(void);

/* What the kernel finds in a futex word. */
uint32_t read_futex(const uint32_t *word);

/* From now on `thread` reads nothing older from `word` than is there now. This orders no more. */
void refresh_futex(struct thread *thread, const uint32_t *word);

/* trace.c */

extern bool tracing;

#define trace(...) (tracing ? trace_line(self->site, __VA_ARGS__) : (void)0)
__attribute__((format(printf, 2, 3))) void trace_line(const void *site, const char *format, ...);
void trace_clear(void);
void trace_print(void);

/* For a fault of the checker or its surroundings, and not of a schedule. */
_Noreturn void die(const char *reason);

/* First in each function that the code under test calls. */
#define NOTE_SITE() (self->site = __builtin_return_address(0))

#endif
