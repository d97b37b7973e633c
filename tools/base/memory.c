#include "base/memory.h"

#include <stdlib.h>

#include "base/message.h"

static void *or_exit(void *memory)
{
    if (!memory)
        exit_out_of_memory();
    return memory;
}

void *allocate(size_t count, size_t size)
{
    return or_exit(calloc(count ? count : 1, size));
}

void *grow(void *items, size_t count, size_t *room, size_t size)
{
    if (items && count < *room)
        return items;
    *room = count ? 2 * count : 8;
    return or_exit(reallocarray(items, *room, size));
}
