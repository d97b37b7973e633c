/*
 * A hash map on liburcu's cds_lfht, a split-ordered list (Shalev and Shavit, 2006).
 *
 * The table's own automatic resizing is left off: it keeps a thread for as long as a table exists,
 * and aborts when memory is short. Instead the writer that overfills the table grows it, which
 * waits for no reader, and the reclaimer shrinks it, which does.
 */
#include <stile/hashmap.h>

#include <pthread.h>
#include <signal.h>
#include <sys/auxv.h>
#include <urcu/urcu-bp.h>

#include <urcu/rculfhash.h> /* after the flavour */

#include "rcu/foreign.h"
#include "rcu/fork.h"
#include "rcu/map.h"
#include "rcu/memory.h"
#include "rcu/reclaim.h"
#include "rcu/siphash.h"

#define FEWEST_BUCKETS 16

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
    bool shrink_deferred; /* owns shrink_head */
    stile_rcu_head_t shrink_head;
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

/* For a large table liburcu starts threads, which must get no signals, and joins them. */
static void resize_table(struct cds_lfht *table, size_t buckets)
{
    int saved = errno;
    int cancel_state = 0;
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    cds_lfht_resize(table, buckets);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved;
}

/* With fork excluded. It gives way to a resize in progress: a later update will try again. */
static void fit_table(stile_hashmap_t *map, bool grow)
{
    if (exchange(&map->resizing, true, ACQUIRE))
        return;
    size_t have = load(&map->buckets, RELAXED);
    size_t want = FEWEST_BUCKETS;
    for (size_t count = stile_hashmap_count(map); want < count;)
        want *= 2;
    if (grow ? want > have && can_allocate(want * sizeof(struct cds_lfht_node)) : want < have) {
        resize_table(map->table, want);
        store(&map->buckets, want, RELAXED);
    }
    store(&map->resizing, false, RELEASE);
}

static void shrink(void *object)
{
    stile_hashmap_t *map = object;
    store(&map->shrink_deferred, false, RELEASE);
    stile__fork_exclude();
    fit_table(map, false);
    stile__fork_allow();
}

static void count_insertion(stile_hashmap_t *map)
{
    int64_t count = fetch_add(&map->count, 1, RELAXED) + 1;
    if (count > (int64_t)load(&map->buckets, RELAXED) && !load(&map->resizing, RELAXED) &&
        stile__fork_try_exclude()) {
        fit_table(map, true);
        stile__fork_allow();
    }
}

/* In a read section. */
static void count_removal(stile_hashmap_t *map)
{
    int64_t count = fetch_sub(&map->count, 1, RELAXED) - 1;
    size_t buckets = load(&map->buckets, RELAXED);
    if (buckets > FEWEST_BUCKETS && count < (int64_t)(buckets / SPARSE) &&
        !exchange(&map->shrink_deferred, true, ACQUIRE))
        stile__rcu_retire(&map->shrink_head, shrink, map, 0, PACE_NONE);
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

static size_t entry_charge(const stile_hashmap_t *map)
{
    return sizeof(struct entry) + (map->release ? VALUE_CHARGE : 0);
}

static void retire(const stile_hashmap_t *map, struct entry *entry)
{
    stile__rcu_retire(&entry->head, free_entry, entry, entry_charge(map) + entry->key_size,
                      PACE_KEEP_MEMORY);
}

static int has_key(struct cds_lfht_node *node, const void *wanted)
{
    const struct entry *entry = entry_of(node);
    const struct key *key = wanted;
    return compare_bytes(entry->key, entry->key_size, key->bytes, key->size) == 0;
}

/* In a read section. */
static struct entry *find(stile_hashmap_t *map, struct key key)
{
    struct cds_lfht_iter found;
    cds_lfht_lookup(map->table, siphash(map->secret, key.bytes, key.size), has_key, &key, &found);
    return found.node ? entry_of(found.node) : NULL;
}

/* Derived from the kernel's gift to the process, which also seeds the stack protector. */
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
    int saved = errno;
    map->table = cds_lfht_new_flavor(FEWEST_BUCKETS, FEWEST_BUCKETS, 0, 0, &urcu_bp_flavor,
                                     helper_attributes(map));
    errno = saved;
    map->release = release;
    map->buckets = FEWEST_BUCKETS;
    draw_secret(map);
    *out = map;
    return 0;
}

/* Deferred after any shrink, and so called after it. No other thread can reach the table. */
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
                        EMPTY_TABLE + stile_hashmap_count(map) * entry_charge(map));
}

/* Returns whether the key was there already. Only `replace` then puts `entry` in the table. */
static bool link_entry(stile_hashmap_t *map, struct entry *entry, bool replace)
{
    struct key key = {entry->key, entry->key_size};
    uint64_t hash = siphash(map->secret, key.bytes, key.size);
    STILE_RCU_READ_GUARD();
    foreign_release(&entry->node);
    if (!replace)
        return cds_lfht_add_unique(map->table, hash, has_key, &key, &entry->node) != &entry->node;
    struct cds_lfht_node *old = cds_lfht_add_replace(map->table, hash, has_key, &key, &entry->node);
    if (old)
        retire(map, entry_of(old));
    return old != NULL;
}

static int add(stile_hashmap_t *map, struct key key, void *value, bool replace)
{
    if (!key_is_valid(key))
        return EINVAL;
    struct entry *entry = allocate(sizeof *entry, key.size);
    if (!entry)
        return ENOMEM;
    *entry = (struct entry){.release = map->release, .value = value, .key_size = key.size};
    key_copy(entry->key, key);

    if (!link_entry(map, entry, replace)) {
        count_insertion(map);
    } else if (!replace) {
        free(entry);
        return EEXIST;
    }
    return 0;
}

int stile_hashmap_insert(stile_hashmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, false);
}

int stile_hashmap_put(stile_hashmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, true);
}

bool stile_hashmap_get(stile_hashmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    const struct entry *entry = find(map, (struct key){key, key_size});
    if (entry && value)
        *value = entry->value;
    return entry != NULL;
}

/* A deletion also fails if the entry was replaced, and then the key is still there to remove. */
bool stile_hashmap_remove(stile_hashmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    struct entry *entry;
    do {
        entry = find(map, (struct key){key, key_size});
        if (!entry)
            return false;
    } while (cds_lfht_del(map->table, &entry->node) != 0);

    if (value)
        *value = entry->value;
    retire(map, entry);
    count_removal(map);
    return true;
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
