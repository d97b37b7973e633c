#include "lockfree/models.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static size_t size_of(size_t capacity)
{
    return sizeof(struct contents) + capacity * sizeof(uintptr_t);
}

struct contents *contents_new(size_t capacity)
{
    struct contents *contents = calloc(1, size_of(capacity));
    if (!contents)
        abort();
    contents->capacity = capacity;
    return contents;
}

struct model model_of(perform_t *perform, const struct contents *initial)
{
    return (struct model){perform, initial, size_of(initial->capacity)};
}

static void sequence_perform(struct contents *sequence, struct operation *operation, size_t popped)
{
    operation->succeeded = sequence->count != (operation->verb == PUSH ? sequence->capacity : 0);
    if (!operation->succeeded)
        return;
    if (operation->verb == PUSH) {
        sequence->items[sequence->count++] = operation->argument;
        return;
    }
    uintptr_t *item = &sequence->items[popped];
    operation->result = *item;
    memmove(item, item + 1, (--sequence->count - popped) * sizeof *item);
    sequence->items[sequence->count] = 0;
}

void fifo_perform(void *object, struct operation *operation)
{
    sequence_perform(object, operation, 0);
}

void lifo_perform(void *object, struct operation *operation)
{
    struct contents *stack = object;
    sequence_perform(stack, operation, stack->count - 1);
}

static void ordered_perform(struct contents *map, struct operation *operation)
{
    int verb = operation->verb;
    uintptr_t key = verb == LAST ? map->capacity - 1 : 0;
    if (verb == FLOOR || verb == CEILING)
        key = operation->key;
    while (key < map->capacity && !map->items[key])
        key = verb == FLOOR || verb == LAST ? key - 1 : key + 1;
    operation->succeeded = key < map->capacity;
    operation->result = operation->succeeded ? entry_number(key, map->items[key] - 1) : 0;
    if (operation->succeeded && verb == POP_FIRST) {
        map->items[key] = 0;
        map->count--;
    }
}

void map_perform(void *object, struct operation *operation)
{
    struct contents *map = object;
    int verb = operation->verb;
    if (verb >= FLOOR) {
        ordered_perform(map, operation);
        return;
    }
    uintptr_t *entry = &map->items[operation->key];
    bool present = *entry != 0;
    if (verb == REPLACE || verb == REMOVE_IF)
        operation->succeeded = present && *entry - 1 == operation->expected;
    else
        operation->succeeded = verb == PUT || present == (verb == GET || verb == REMOVE);

    operation->result = present && (verb == GET || verb == REMOVE) ? *entry - 1 : 0;
    if (operation->succeeded && verb != GET)
        *entry = verb == REMOVE || verb == REMOVE_IF ? 0 : operation->argument + 1;
    if (verb == GET_OR_INSERT)
        operation->result = *entry - 1;
    if (verb == REPLACE && !operation->succeeded)
        operation->result = present ? EAGAIN : ENOENT;
    map->count = map->count - present + (*entry != 0);
}
