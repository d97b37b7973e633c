/*
 * A lock-free ordered map. Keys are strings of bytes, and are copied, aligned to 8 bytes.
 * See stile_ordmap_create(3).
 */
#ifndef STILE_ORDMAP_H
#define STILE_ORDMAP_H

#include <stile/rcu.h>

STILE_BEGIN_DECLS

typedef struct stile_ordmap stile_ordmap_t;

/*
 * `compare` answers as memcmp does; NULL means byte order, with a prefix first. `release`, if not
 * NULL, is called on each value that leaves the map, once no read section can hold it. So a value
 * from get or remove lasts until the caller's own read section ends.
 */
STILE_API int stile_ordmap_create(stile_ordmap_t **out,
                                  int (*compare)(const void *a, size_t a_size, const void *b,
                                                 size_t b_size),
                                  void (*release)(void *value));
STILE_API void stile_ordmap_destroy(stile_ordmap_t *map);

/* Insert gives EEXIST where put replaces. After any error the value is still the caller's. */
STILE_API int stile_ordmap_insert(stile_ordmap_t *map, const void *key, size_t key_size,
                                  void *value);
STILE_API int stile_ordmap_put(stile_ordmap_t *map, const void *key, size_t key_size, void *value);

/* An insert that stores in `*found`, unless that is NULL, the key's value: `value` or the old. */
STILE_API int stile_ordmap_get_or_insert(stile_ordmap_t *map, const void *key, size_t key_size,
                                         void *value, void **found);

/* These act only if the key's value is `expected`. Replace gives ENOENT, or EAGAIN for another. */
STILE_API int stile_ordmap_replace(stile_ordmap_t *map, const void *key, size_t key_size,
                                   const void *expected, void *value);
STILE_API bool stile_ordmap_remove_if(stile_ordmap_t *map, const void *key, size_t key_size,
                                      const void *expected);

/* Removes the keys one at a time. One that is added meanwhile may stay. */
STILE_API void stile_ordmap_clear(stile_ordmap_t *map);

/* False if the key is absent. `value` may be NULL. */
STILE_API bool stile_ordmap_get(stile_ordmap_t *map, const void *key, size_t key_size,
                                void **value);
STILE_API bool stile_ordmap_remove(stile_ordmap_t *map, const void *key, size_t key_size,
                                   void **value);

/* Exact while no update is in progress. */
STILE_API size_t stile_ordmap_count(const stile_ordmap_t *map);

/* `key` is the map's own copy, which lasts until the caller's read section ends. */
typedef struct stile_ordmap_entry {
    const void *key;
    size_t key_size;
    void *value;
} stile_ordmap_entry_t;

/*
 * The greatest key that is at most `key`, and the least that is at least `key`; with NULL, the last
 * and the first of all. False if there is none. `entry` may be NULL.
 */
STILE_API bool stile_ordmap_floor(stile_ordmap_t *map, const void *key, size_t key_size,
                                  stile_ordmap_entry_t *entry);
STILE_API bool stile_ordmap_ceiling(stile_ordmap_t *map, const void *key, size_t key_size,
                                    stile_ordmap_entry_t *entry);

/* Removes the least key. False if the map is empty. `entry` may be NULL. */
STILE_API bool stile_ordmap_pop_first(stile_ordmap_t *map, stile_ordmap_entry_t *entry);

/*
 * Visits the entries with low <= key < high in order, in a read section, until `visit` returns
 * nonzero. Returns that result, or 0. A NULL bound leaves its end open.
 */
STILE_API int stile_ordmap_range(
    stile_ordmap_t *map, const void *low, size_t low_size, const void *high, size_t high_size,
    int (*visit)(const void *key, size_t key_size, void *value, void *context), void *context);

STILE_END_DECLS

#endif
