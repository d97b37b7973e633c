/*
 * What a scenario may use. A scenario is an ordinary C function that starts threads and calls the
 * library; the checker runs it once for each schedule. Static variables start afresh each time.
 *
 * Every access to memory is checked for races and for lifetime, so a scenario proves exclusion by
 * touching plain data, and proves that a release is the last touch by calling free.
 */
#ifndef MODEL_H
#define MODEL_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct scenario {
    const char *name;
    void (*run)(void);
    int quick, full;  /* the most deviations for each tier; 0 for both if it can bear none */
    bool slow;        /* a millisecond passes at each look at the clock, so waiters starve */
    bool spins;       /* waiters spin unless a deviation says otherwise, instead of the reverse */
    bool times_out;   /* progress may depend on one of the library's own timed sleeps running out */
    bool ordered;     /* the kernel wakes strictly by set_priority, and then by age */
    const char *flaw; /* for tests of the checker: the failure that it must report */
};

#define SCENARIO(function, ...)                                                                    \
    static void function(void);                                                                    \
    static const struct scenario *const function##_entry                                           \
        __attribute__((used, section("scenarios"))) =                                              \
            &(const struct scenario){.name = #function, .run = function, __VA_ARGS__};             \
    static void function(void)

/* Returns the thread's number. The scenario's own is 0. */
int spawn(void (*routine)(void));

/* Starts several threads, which the scenario then treats alike. */
#define SPAWN(...) spawn_each((void (*const[])(void)){__VA_ARGS__, NULL})
void spawn_each(void (*const *routines)(void));

void join(int thread);

/* Waits for every other thread that has not been stopped. */
void join_all(void);

#define RUN(...) (SPAWN(__VA_ARGS__), join_all())

/* Lets any thread run next, at no cost in deviations. */
void give_way(void);

/* Waits until no other thread can run. It orders nothing. */
void settle(void);

/* For a retry loop: waits until another look could see something new. */
void await_change(void);

/* While this is on, only the default schedule runs. It sets a scene that would take many steps. */
void follow_script(bool on);

/* The same for one routine, which must not block, at any point of a run. */
void run_undisturbed(void (*routine)(void));

/* The thread leaves any futex queue and never runs again, as in a handler that does not return. */
void stop(int thread);

/* Acts at the thread's next cancellable sleep, or on the one that it has not yet returned from. */
void cancel(int thread);

/* Makes the caller a real-time thread, for the library and in futex queues. */
void set_priority(int priority);

/* Runs the caller's cleanup handlers and ends it. */
_Noreturn void exit_thread(void);

/* A deadline that may pass at any point, but never rescues a thread that nobody will wake. */
const struct timespec *any_time(void);

/* The same, for a wait that may have no other way to end. */
const struct timespec *eventually(void);

/* Must hold in every schedule. */
#define always(condition) ((condition) ? (void)0 : violated(#condition))
_Noreturn void violated(const char *claim);

/* Must hold in some schedule: it shows that the scenario reaches what it is meant to. */
#define sometimes(condition) witness(#condition, condition)
void witness(const char *claim, bool holds);

#endif
