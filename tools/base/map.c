#include "base/map.h"

#include <stdlib.h>

#include "base/memory.h"

static struct map_entry *place_of(const struct map *map, uint64_t key)
{
    size_t position = hash_step(0, key) & (map->room - 1);
    while (map->entries[position].value && map->entries[position].key != key)
        position = (position + 1) & (map->room - 1);
    return &map->entries[position];
}

uint64_t map_get(const struct map *map, uint64_t key)
{
    return map->room ? place_of(map, key)->value : 0;
}

static void enlarge(struct map *map)
{
    struct map larger = {.count = map->count, .room = map->room ? 2 * map->room : 16};
    larger.entries = allocate(larger.room, sizeof *larger.entries);
    for (size_t i = 0; i < map->room; i++) {
        if (map->entries[i].value)
            *place_of(&larger, map->entries[i].key) = map->entries[i];
    }
    free(map->entries);
    *map = larger;
}

void map_set(struct map *map, uint64_t key, uint64_t value)
{
    if (map->count >= map->room / 4 * 3)
        enlarge(map);
    struct map_entry *entry = place_of(map, key);
    map->count += !entry->value;
    *entry = (struct map_entry){key, value};
}

bool map_add(struct map *map, uint64_t key)
{
    size_t before = map->count;
    map_set(map, key, 1);
    return map->count > before;
}

void map_clear(struct map *map)
{
    free(map->entries);
    *map = (struct map){0};
}

uint64_t hash_text(uint64_t hash, const char *text)
{
    for (; *text; text++)
        hash = hash_step(hash, (unsigned char)*text);
    return hash_step(hash, 0);
}
