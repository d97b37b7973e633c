/*
 * A hash map under RCU that grows and shrinks by itself. Keys are strings of bytes, and are copied.
 * See stile_hashmap_create(3).
 */
#ifndef STILE_HASHMAP_H
#define STILE_HASHMAP_H

#include <stile/rcu.h>

STILE_BEGIN_DECLS

typedef struct stile_hashmap stile_hashmap_t;

/*
 * `release`, if not NULL, is called on each value that leaves the map, once no read section can
 * hold it. So a value from get or remove lasts until the caller's own read section ends.
 */
STILE_API int stile_hashmap_create(stile_hashmap_t **out, void (*release)(void *value));
STILE_API void stile_hashmap_destroy(stile_hashmap_t *map);

/* Insert gives EEXIST where put replaces. After any error the value is still the caller's. */
STILE_API int stile_hashmap_insert(stile_hashmap_t *map, const void *key, size_t key_size,
                                   void *value);
STILE_API int stile_hashmap_put(stile_hashmap_t *map, const void *key, size_t key_size,
                                void *value);

/* An insert that stores in `*found`, unless that is NULL, the key's value: `value` or the old. */
STILE_API int stile_hashmap_get_or_insert(stile_hashmap_t *map, const void *key, size_t key_size,
                                          void *value, void **found);

/* These act only if the key's value is `expected`. Replace gives ENOENT, or EAGAIN for another. */
STILE_API int stile_hashmap_replace(stile_hashmap_t *map, const void *key, size_t key_size,
                                    const void *expected, void *value);
STILE_API bool stile_hashmap_remove_if(stile_hashmap_t *map, const void *key, size_t key_size,
                                       const void *expected);

/* Removes the keys one at a time. One that is added meanwhile may stay. */
STILE_API void stile_hashmap_clear(stile_hashmap_t *map);

/* False if the key is absent. `value` may be NULL. */
STILE_API bool stile_hashmap_get(stile_hashmap_t *map, const void *key, size_t key_size,
                                 void **value);
STILE_API bool stile_hashmap_remove(stile_hashmap_t *map, const void *key, size_t key_size,
                                    void **value);

/* Exact while no update is in progress. */
STILE_API size_t stile_hashmap_count(const stile_hashmap_t *map);

/* Visits entries, in a read section, until `visit` returns nonzero. Returns that result, or 0. */
STILE_API int stile_hashmap_for_each(stile_hashmap_t *map,
                                     int (*visit)(const void *key, size_t key_size, void *value,
                                                  void *context),
                                     void *context);

STILE_END_DECLS

#endif
