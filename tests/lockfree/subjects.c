#include "lockfree/subjects.h"

#include <check.h>
#include <endian.h>
#include <errno.h>
#include <stile.h>

static void note_error(struct operation *operation, int error)
{
    operation->succeeded = error == 0;
    operation->result = error == EEXIST ? 0 : (uintptr_t)error;
}

static void note_answer(struct operation *operation, bool succeeded, void *const *item)
{
    operation->succeeded = succeeded;
    operation->result = (uintptr_t)*item;
}

#define LIFETIME(kind, ...)                                                                        \
    static int kind##_create(void **out, size_t capacity)                                          \
    {                                                                                              \
        (void)capacity;                                                                            \
        return stile_##kind##_create((stile_##kind##_t **)out, ##__VA_ARGS__);                     \
    }                                                                                              \
    static void kind##_destroy(void *object)                                                       \
    {                                                                                              \
        stile_##kind##_destroy(object);                                                            \
    }

#define SEQUENCE(kind, push)                                                                       \
    static void kind##_perform(void *object, struct operation *operation)                          \
    {                                                                                              \
        void *item = NULL;                                                                         \
        if (operation->verb == POP)                                                                \
            note_answer(operation, stile_##kind##_try_pop(object, &item), &item);                  \
        else                                                                                       \
            (push);                                                                                \
    }

#define BOUNDED(kind)                                                                              \
    LIFETIME(kind, capacity)                                                                       \
    SEQUENCE(kind,                                                                                 \
             operation->succeeded = stile_##kind##_try_push(object, (void *)operation->argument))

#define UNBOUNDED(kind)                                                                            \
    LIFETIME(kind)                                                                                 \
    SEQUENCE(kind, note_error(operation, stile_##kind##_push(object, (void *)operation->argument)))

static void perform_in_order(stile_ordmap_t *map, struct operation *operation, const uint64_t *key)
{
    STILE_RCU_READ_GUARD();
    stile_ordmap_entry_t entry;
    int verb = operation->verb;
    if (verb == POP_FIRST)
        operation->succeeded = stile_ordmap_pop_first(map, &entry);
    else
        operation->succeeded =
            (verb == FLOOR || verb == LAST ? stile_ordmap_floor : stile_ordmap_ceiling)(
                map, verb == FLOOR || verb == CEILING ? key : NULL, sizeof *key, &entry);
    if (operation->succeeded)
        operation->result =
            entry_number(be64toh(*(const uint64_t *)entry.key), (uintptr_t)entry.value);
}

/* Keys are big-endian, so that byte order is numeric order. */
#define MAP(kind, ...)                                                                             \
    LIFETIME(kind, __VA_ARGS__)                                                                    \
    static void kind##_perform(void *map, struct operation *operation)                             \
    {                                                                                              \
        uint64_t key = htobe64(operation->key);                                                    \
        void *value = (void *)operation->argument;                                                 \
        void *found = NULL;                                                                        \
        void *expected = (void *)operation->expected;                                              \
        if (operation->verb == INSERT)                                                             \
            note_error(operation, stile_##kind##_insert(map, &key, sizeof key, value));            \
        else if (operation->verb == PUT)                                                           \
            note_error(operation, stile_##kind##_put(map, &key, sizeof key, value));               \
        else if (operation->verb == GET)                                                           \
            note_answer(operation, stile_##kind##_get(map, &key, sizeof key, &found), &found);     \
        else if (operation->verb == REMOVE)                                                        \
            note_answer(operation, stile_##kind##_remove(map, &key, sizeof key, &found), &found);  \
        else if (operation->verb == GET_OR_INSERT)                                                 \
            note_answer(operation,                                                                 \
                        !stile_##kind##_get_or_insert(map, &key, sizeof key, value, &found),       \
                        &found);                                                                   \
        else if (operation->verb == REPLACE)                                                       \
            note_error(operation, stile_##kind##_replace(map, &key, sizeof key, expected, value)); \
        else if (operation->verb == REMOVE_IF)                                                     \
            operation->succeeded = stile_##kind##_remove_if(map, &key, sizeof key, expected);      \
        else                                                                                       \
            perform_in_order(map, operation, &key);                                                \
    }

BOUNDED(spsc)
BOUNDED(mpmc)
UNBOUNDED(queue)
UNBOUNDED(stack)
MAP(ordmap, NULL, NULL)
MAP(hashmap, NULL)

const struct subject subjects[SUBJECTS] = {
    [SPSC] = {"spsc", spsc_create, spsc_destroy, spsc_perform, fifo_perform, true},
    [MPMC] = {"mpmc", mpmc_create, mpmc_destroy, mpmc_perform, fifo_perform, true},
    [QUEUE] = {"queue", queue_create, queue_destroy, queue_perform, fifo_perform, false},
    [STACK] = {"stack", stack_create, stack_destroy, stack_perform, lifo_perform, false},
    [ORDMAP] = {"ordmap", ordmap_create, ordmap_destroy, ordmap_perform, map_perform, false},
    [HASHMAP] = {"hashmap", hashmap_create, hashmap_destroy, hashmap_perform, map_perform, false},
};

void *subject_new(const struct subject *subject, size_t capacity)
{
    void *object = NULL;
    ck_assert_int_eq(subject->create(&object, capacity), 0);
    return object;
}

struct operation addition(const struct subject *subject, uintptr_t number)
{
    int verb = is_map(subject) ? INSERT : PUSH;
    return (struct operation){.verb = verb, .key = number, .argument = number};
}

struct operation removal(const struct subject *subject, uintptr_t number)
{
    return (struct operation){.verb = is_map(subject) ? REMOVE : POP, .key = number};
}

struct operation subject_do(const struct subject *subject, void *object, struct operation operation)
{
    subject->perform(object, &operation);
    return operation;
}
