/* Records what threads do to one object, and decides whether that is linearizable. */
#ifndef STILE_TESTS_HISTORY_H
#define STILE_TESTS_HISTORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HISTORY_THREADS 4

/* What the fields mean is between a model and the code that drives the real object. */
struct operation {
    int verb;
    uintptr_t key;
    uintptr_t argument;
    uintptr_t expected;
    bool succeeded;
    uintptr_t result;
    uint64_t began;
    uint64_t ended;
};

/* Does an operation to an object, real or modelled, and fills in `succeeded` and `result`. */
typedef void perform_t(void *object, struct operation *operation);

/* A sequential specification. States that mean the same should have the same bytes. */
struct model {
    perform_t *perform;
    const void *initial;
    size_t size;
};

/* All zero is an empty history. */
struct history {
    uint64_t clock;
    struct track {
        struct operation *operations;
        size_t count;
        size_t room;
    } tracks[HISTORY_THREADS];
};

/* Performs an operation as the next of `thread`, and returns it with its outcome. */
struct operation history_record(struct history *history, int thread, perform_t *perform,
                                void *object, struct operation operation);

/* Adds one whose outcome and times are given. */
void history_add(struct history *history, int thread, struct operation operation);

/*
 * Runs `body` on so many threads and joins them. A timer keeps putting them to sleep wherever they
 * are, so that operations overlap even on one CPU. It uses SIGALRM.
 */
void history_run(int threads, void (*body)(int thread, void *context), void *context);

/* How many operations had another begin or end inside them. */
size_t history_overlaps(const struct history *history);

/* The work grows with the number of states that the object might be in: keep it nearly empty. */
bool history_is_linearizable(const struct history *history, struct model model);

void history_clear(struct history *history);

#endif
