/* Every container behind one interface, so that each test runs on them all. */
#ifndef STILE_TESTS_SUBJECTS_H
#define STILE_TESTS_SUBJECTS_H

#include "lockfree/models.h"

/* In this order: the bounded, the unbounded, the maps. */
enum subject_index {
    SPSC,
    MPMC,
    QUEUE,
    STACK,
    ORDMAP,
    HASHMAP,
    SUBJECTS,
};

struct subject {
    const char *name;
    int (*create)(void **out, size_t capacity); /* only the bounded heed `capacity` */
    void (*destroy)(void *object);
    perform_t *perform; /* an error other than EEXIST goes in `result` */
    perform_t *model;
    bool bounded;
};

extern const struct subject subjects[SUBJECTS];

void *subject_new(const struct subject *subject, size_t capacity);

static inline bool is_map(const struct subject *subject)
{
    return subject->model == map_perform;
}

/* PUSH or INSERT, and POP or REMOVE, as suits the subject. `number` is both key and value. */
struct operation addition(const struct subject *subject, uintptr_t number);
struct operation removal(const struct subject *subject, uintptr_t number);

/* Performs one without recording it, and returns it with its outcome. */
struct operation subject_do(const struct subject *subject, void *object,
                            struct operation operation);

#endif
