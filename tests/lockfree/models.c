#include "lockfree/models.h"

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

void map_perform(void *object, struct operation *operation)
{
    struct contents *map = object;
    uintptr_t *entry = &map->items[operation->key];
    bool present = *entry != 0;
    if (operation->verb == INSERT || operation->verb == PUT) {
        operation->succeeded = operation->verb == PUT || !present;
        if (operation->succeeded)
            *entry = operation->argument + 1;
    } else {
        operation->succeeded = present;
        operation->result = present ? *entry - 1 : 0;
        if (operation->verb == REMOVE)
            *entry = 0;
    }
    map->count = map->count - present + (*entry != 0);
}
