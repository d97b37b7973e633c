/* Memory, growing arrays and a hash map. All of them exit if memory runs out. */
#ifndef STILE_DIAGNOSE_STORE_H
#define STILE_DIAGNOSE_STORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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

/* All zero is empty. A key that was never set has the value 0. */
struct map {
    struct map_entry {
        uint64_t key;
        uint64_t value;
    } * entries;
    size_t count, room;
};

uint64_t map_get(const struct map *map, uint64_t key);

/* `value` must not be 0. */
void map_set(struct map *map, uint64_t key, uint64_t value);

/* Treats the map as a set. Returns whether `key` is new. */
bool map_add(struct map *map, uint64_t key);

void map_clear(struct map *map);

uint64_t hash_text(uint64_t hash, const char *text);

#endif
