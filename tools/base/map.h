/* A hash map from one 64-bit number to another. It exits if memory runs out. */
#ifndef STILE_TOOLS_BASE_MAP_H
#define STILE_TOOLS_BASE_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "trace/hash.h"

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
