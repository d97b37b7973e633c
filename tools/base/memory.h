/* Allocation and growing arrays. Both exit if memory runs out. */
#ifndef STILE_TOOLS_BASE_MEMORY_H
#define STILE_TOOLS_BASE_MEMORY_H

#include <stddef.h>

/* Zeroed. */
__attribute__((returns_nonnull)) void *allocate(size_t count, size_t size);

__attribute__((returns_nonnull)) void *grow(void *items, size_t count, size_t *room, size_t size);

/* All zero is empty. Free `items`. */
#define ARRAY(type)                                                                                \
    struct {                                                                                       \
        __typeof__(type) *items;                                                                   \
        size_t count, room;                                                                        \
    }

#define APPEND(array, ...)                                                                         \
    ((array).items = grow((array).items, (array).count, &(array).room, sizeof *(array).items),     \
     (array).items[(array).count] = (__VA_ARGS__), (void)(array).count++)

#endif
