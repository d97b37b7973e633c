/*
 * A hash map on liburcu's cds_lfht, a split-ordered list (Shalev and Shavit, 2006).
 *
 * The table's own automatic resizing is left off: it keeps a thread for as long as a table exists,
 * and aborts when memory is short. Instead the writer that overfills the table grows it, which
 * waits for no reader, and the reclaimer shrinks it, which does.
 *
 * One thread resizes at a time, and the others go on. A writer changes the count and then looks at
 * `resizing`; the resizer clears that and then looks at the count. So no change goes unanswered.
 */
#include <stile/hashmap.h>

#include <sys/auxv.h>
#include <urcu/urcu-bp.h>

#include <urcu/rculfhash.h> /* after the flavour */

#include "rcu/foreign.h"
#include "rcu/grace.h"
#include "rcu/map.h"
#include "rcu/memory.h"
#include "rcu/siphash.h"
#include "rcu/throttle.h"
#include "rcu/uninterrupted.h"

#define FIRST_BUCKETS 16

/*
 * A table cannot grow while a shrink waits for readers. So it shrinks only by half at a time, and
 * not below this many buckets (16 KiB), which keeps it usable if it is refilled meanwhile.
 */
#define FEWEST_AFTER_SHRINK 1024

/* Buckets to an entry before the table shrinks: far enough from 1, where it grows, not to hunt. */
#define SPARSE 8

/* Bytes: more than liburcu allocates for an empty table, which is about 1 KiB. */
#define EMPTY_TABLE 4096

struct entry {
    struct cds_lfht_node node;
    stile_rcu_head_t head;
    void (*release)(void *);
    void *value;
    size_t key_size;
    uint64_t key[];
};

struct stile_hashmap {
    struct cds_lfht *table;
    void (*release)(void *);
    uint64_t secret[2];

    _Alignas(CACHE_LINE) int64_t count; /* lags the table, so it may dip below 0 */
    size_t buckets;                     /* written under `resizing` */
    bool resizing;
    bool resize_deferred; /* owns resize_head */
    stile_rcu_head_t resize_head;
    stile_rcu_head_t destroy_head;
    pthread_attr_t helpers; /* see helper_attributes */
};

/* liburcu aborts if an allocation fails, so it is asked only for what could be had just before. */
static bool can_allocate(size_t size)
{
    void *volatile probe = allocate(0, size);
    bool can = probe != NULL;
    free(probe);
    return can;
}

size_t stile_hashmap_count(const stile_hashmap_t *map)
{
    int64_t count = load(&map->count, RELAXED);
    return count < 0 ? 0 : (size_t)count;
}

/* 1 if the table should grow, -1 if it should shrink, or 0. */
static int misfit(const stile_hashmap_t *map)
{
    int64_t count = load(&map->count, SEQ_CST);
    int64_t buckets = (int64_t)load(&map->buckets, RELAXED);
    if (count > buckets)
        return 1;
    return buckets > FEWEST_AFTER_SHRINK && count < buckets / SPARSE ? -1 : 0;
}

/*
 * Doubles or halves the table if that is still due. The caller has excluded fork, and is
 * uninterrupted, since liburcu may start threads and join them. Returns false if the matter is left
 * to another resizer or, for want of memory, to a later update.
 */
static bool resize(stile_hashmap_t *map, int direction)
{
    if (exchange(&map->resizing, true, SEQ_CST))
        return false;
    size_t buckets = load(&map->buckets, RELAXED);
    buckets = direction > 0 ? buckets * 2 : buckets / 2;
    bool possible = direction < 0 || can_allocate(buckets * sizeof(struct cds_lfht_node));
    if (possible && misfit(map) == direction) {
        cds_lfht_resize(map->table, buckets);
        store(&map->buckets, buckets, RELAXED);
    }
    store(&map->resizing, false, SEQ_CST);
    return possible;
}

static void resize_on_reclaimer(void *object)
{
    UNINTERRUPTED;
    stile_hashmap_t *map = object;
    store(&map->resize_deferred, false, SEQ_CST);
    bool go_on = true;
    for (int direction; go_on && (direction = misfit(map));) {
        stile__fork_exclude(WAITS_FOR_READERS);
        go_on = resize(map, direction);
        stile__fork_allow(WAITS_FOR_READERS);
    }
}

static void defer_resize(stile_hashmap_t *map)
{
    if (!load(&map->resize_deferred, SEQ_CST) && !exchange(&map->resize_deferred, true, SEQ_CST))
        stile_rcu_defer(&map->resize_head, resize_on_reclaimer, map, 0);
}

/* A writer waits for nobody, so if a fork is under way it leaves the growth to the reclaimer. */
static bool try_grow(stile_hashmap_t *map)
{
    UNINTERRUPTED;
    if (!stile__fork_try_exclude(BRIEF)) {
        defer_resize(map);
        return false;
    }
    bool go_on = resize(map, 1);
    stile__fork_allow(BRIEF);
    return go_on;
}

static void change_count(stile_hashmap_t *map, int64_t change)
{
    fetch_add(&map->count, change, SEQ_CST);
    while (!load(&map->resizing, SEQ_CST)) {
        int direction = misfit(map);
        if (direction < 0)
            defer_resize(map);
        if (direction <= 0 || !try_grow(map))
            return;
    }
}

static struct entry *entry_of(struct cds_lfht_node *node)
{
    foreign_acquire(node);
    return caa_container_of(node, struct entry, node);
}

static void free_entry(void *object)
{
    struct entry *entry = object;
    if (entry->release)
        entry->release(entry->value);
    free(entry);
}

static size_t entry_size(const stile_hashmap_t *map)
{
    return sizeof(struct entry) + value_size(map->release);
}

static void retire(const stile_hashmap_t *map, struct entry *entry)
{
    stile__rcu_retire(&entry->head, free_entry, entry, entry_size(map) + entry->key_size);
}

static int has_key(struct cds_lfht_node *node, const void *wanted)
{
    const struct entry *entry = entry_of(node);
    const struct key *key = wanted;
    return compare_bytes(entry->key, entry->key_size, key->bytes, key->size) == 0;
}

static uint64_t hash_of(const stile_hashmap_t *map, struct key key)
{
    return siphash(map->secret, key.bytes, key.size);
}

/* In a read section. */
static struct entry *find(stile_hashmap_t *map, struct key key, struct cds_lfht_iter *at)
{
    cds_lfht_lookup(map->table, hash_of(map, key), has_key, &key, at);
    return at->node ? entry_of(at->node) : NULL;
}

/* Hashes the process's random bytes from the kernel, since they also seed the stack protector. */
static void draw_secret(stile_hashmap_t *map)
{
    uint64_t seed[2];
    memcpy(seed, (const void *)getauxval(AT_RANDOM), sizeof seed);
    for (size_t i = 0; i < 2; i++) {
        uintptr_t place = (uintptr_t)&map->secret[i];
        map->secret[i] = siphash(seed, &place, sizeof place);
    }
}

/*
 * ThreadSanitizer calls liburcu's helper threads leaked if the program exits during a shrink. So
 * under it they ask for a stack that cannot be had, and liburcu then resizes without them.
 */
static pthread_attr_t *helper_attributes(stile_hashmap_t *map)
{
    if (!sanitizer_release)
        return NULL;
    pthread_attr_init(&map->helpers);
    pthread_attr_setstacksize(&map->helpers, LARGEST_OBJECT);
    return &map->helpers;
}

int stile_hashmap_create(stile_hashmap_t **out, void (*release)(void *value))
{
    if (!out)
        return EINVAL;
    stile_hashmap_t *map = allocate_lines(sizeof *map);
    if (!map || !can_allocate(EMPTY_TABLE)) {
        free(map);
        return ENOMEM;
    }
    KEEP_ERRNO;
    map->table = cds_lfht_new_flavor(FIRST_BUCKETS, FIRST_BUCKETS, 0, 0, &urcu_bp_flavor,
                                     helper_attributes(map));
    map->release = release;
    map->buckets = FIRST_BUCKETS;
    draw_secret(map);
    *out = map;
    return 0;
}

/* Deferred after any resize, and so called after it. No other thread can reach the table. */
static void tear_down(void *object)
{
    stile_hashmap_t *map = object;
    struct cds_lfht_iter at;
    stile_rcu_read_lock();
    cds_lfht_first(map->table, &at);
    stile_rcu_read_unlock();
    for (struct cds_lfht_node *node; (node = at.node);) {
        stile_rcu_read_lock();
        cds_lfht_next(map->table, &at);
        cds_lfht_del(map->table, node);
        stile_rcu_read_unlock();
        free_entry(entry_of(node));
    }
    cds_lfht_destroy(map->table, NULL);
    free(map);
}

void stile_hashmap_destroy(stile_hashmap_t *map)
{
    if (map)
        stile_rcu_defer(&map->destroy_head, tear_down, map,
                        EMPTY_TABLE + stile_hashmap_count(map) * entry_size(map));
}

static struct entry *new_entry(const stile_hashmap_t *map, struct key key, void *value)
{
    struct entry *entry = allocate(sizeof *entry, key.size);
    if (entry) {
        *entry = (struct entry){.release = map->release, .value = value, .key_size = key.size};
        key_copy(entry->key, key);
        foreign_release(&entry->node);
    }
    return entry;
}

/* Returns whether the key was there already. Only `replace` then puts `entry` in the table. */
static bool link_entry(stile_hashmap_t *map, struct entry *entry, bool replace, void **found)
{
    struct key key = {entry->key, entry->key_size};
    uint64_t hash = hash_of(map, key);
    STILE_RCU_READ_GUARD();
    if (!replace) {
        struct entry *there =
            entry_of(cds_lfht_add_unique(map->table, hash, has_key, &key, &entry->node));
        give_value(found, there->value);
        return there != entry;
    }
    struct cds_lfht_node *old = cds_lfht_add_replace(map->table, hash, has_key, &key, &entry->node);
    if (old)
        retire(map, entry_of(old));
    return old != NULL;
}

static int add(stile_hashmap_t *map, struct key key, void *value, bool replace, void **found)
{
    if (!key_is_valid(key))
        return EINVAL;
    struct entry *entry = new_entry(map, key, value);
    if (!entry)
        return ENOMEM;
    if (!link_entry(map, entry, replace, found)) {
        change_count(map, 1);
    } else if (!replace) {
        free(entry);
        return EEXIST;
    }
    return 0;
}

int stile_hashmap_insert(stile_hashmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, false, NULL);
}

int stile_hashmap_put(stile_hashmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, true, NULL);
}

int stile_hashmap_get_or_insert(stile_hashmap_t *map, const void *key, size_t key_size, void *value,
                                void **found)
{
    struct key wanted = {key, key_size};
    if (key_is_valid(wanted) && stile_hashmap_get(map, key, key_size, found))
        return EEXIST;
    return add(map, wanted, value, false, found);
}

/* An entry's value never changes, and liburcu replaces an entry only while it is in the table. */
int stile_hashmap_replace(stile_hashmap_t *map, const void *key, size_t key_size,
                          const void *expected, void *value)
{
    struct key wanted = {key, key_size};
    if (!key_is_valid(wanted))
        return EINVAL;
    STILE_RCU_READ_GUARD();
    for (struct cds_lfht_iter at;;) {
        struct entry *old = find(map, wanted, &at);
        int error = old ? check_value(old->value, expected) : ENOENT;
        if (error || value == expected)
            return error;
        struct entry *entry = new_entry(map, wanted, value);
        if (!entry)
            return ENOMEM;
        if (!cds_lfht_replace(map->table, &at, hash_of(map, wanted), has_key, &wanted,
                              &entry->node)) {
            retire(map, old);
            return 0;
        }
        free(entry);
    }
}

bool stile_hashmap_get(stile_hashmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    struct cds_lfht_iter at;
    const struct entry *entry = find(map, (struct key){key, key_size}, &at);
    if (entry)
        give_value(value, entry->value);
    return entry != NULL;
}

/* A deletion also fails if the entry was replaced, and then the key is still there to remove. */
static bool remove_key(stile_hashmap_t *map, struct key key, const void *const *expected,
                       void **value)
{
    STILE_RCU_READ_GUARD();
    struct cds_lfht_iter at;
    struct entry *entry;
    do {
        entry = find(map, key, &at);
        if (!entry || (expected && entry->value != *expected))
            return false;
    } while (cds_lfht_del(map->table, &entry->node) != 0);

    give_value(value, entry->value);
    retire(map, entry);
    change_count(map, -1);
    return true;
}

bool stile_hashmap_remove(stile_hashmap_t *map, const void *key, size_t key_size, void **value)
{
    return remove_key(map, (struct key){key, key_size}, NULL, value);
}

bool stile_hashmap_remove_if(stile_hashmap_t *map, const void *key, size_t key_size,
                             const void *expected)
{
    return remove_key(map, (struct key){key, key_size}, &expected, NULL);
}

static int remove_visited(const void *key, size_t key_size, void *value, void *map)
{
    (void)value;
    stile_hashmap_remove(map, key, key_size, NULL);
    return 0;
}

void stile_hashmap_clear(stile_hashmap_t *map)
{
    stile_hashmap_for_each(map, remove_visited, map);
}

int stile_hashmap_for_each(stile_hashmap_t *map,
                           int (*visit)(const void *key, size_t key_size, void *value,
                                        void *context),
                           void *context)
{
    STILE_RCU_READ_GUARD();
    struct cds_lfht_iter at;
    for (cds_lfht_first(map->table, &at); at.node; cds_lfht_next(map->table, &at)) {
        const struct entry *entry = entry_of(at.node);
        int result = visit(entry->key, entry->key_size, entry->value, context);
        if (result)
            return result;
    }
    return 0;
}
