/* The ordered map's calls, on the list of skiplist.c. */
#include "lockfree/skiplist.h"
#include "rcu/memory.h"
#include "rcu/throttle.h"

/* Returns NULL for want of memory. */
static struct box *new_box(const stile_ordmap_t *map, void *value)
{
    struct box *box = allocate(sizeof *box, 0);
    if (box) {
        *box = (struct box){.value = value, .release = map->release};
        observe_release(box);
    }
    return box;
}

static void free_box(void *object)
{
    struct box *box = object;
    if (box->release)
        box->release(box->value);
    free(box);
}

static void retire_box(const stile_ordmap_t *map, struct box *box)
{
    stile__rcu_retire(&box->head, free_box, box, sizeof *box + value_size(map->release));
}

/* Fails unless the node has `old`, which it retires. A `box` of NULL removes the key. */
static bool swap_box(const stile_ordmap_t *map, struct node *node, struct box *old, struct box *box)
{
    if (!cas_from(&node->box, (uintptr_t)old, (uintptr_t)box, SEQ_CST))
        return false;
    retire_box(map, old);
    return true;
}

/* What an addition has allocated and not yet handed to the map. `compare` may throw. */
struct parts {
    struct box *box;
    struct node *node;
};

static void free_parts(struct parts *parts)
{
    free(parts->box);
    free(parts->node);
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc,clang-analyzer-deadcode.*): it ignores cleanups. */
static int add(stile_ordmap_t *map, struct key key, void *value, bool replace, void **found)
{
    if (!key_is_valid(key))
        return EINVAL;
    struct box *box = new_box(map, value);
    if (!box)
        return ENOMEM;
    struct parts parts
        __attribute__((cleanup(free_parts))) = {box, stile__skiplist_new_node(key, box)};
    if (!parts.node)
        return ENOMEM;

    STILE_RCU_READ_GUARD();
    for (struct path path;;) {
        struct box *old = stile__skiplist_find(map, key, &path);
        if (!old && stile__skiplist_link(parts.node, &path)) {
            struct node *node = parts.node;
            parts = (struct parts){NULL, NULL};
            fetch_add(&map->count, 1, RELAXED);
            give_value(found, value);
            stile__skiplist_link_upper_levels(map, node, &path);
            return 0;
        }
        if (old && !replace) {
            give_value(found, old->value);
            return EEXIST;
        }
        if (old && swap_box(map, path.node[0], old, box)) {
            parts.box = NULL;
            return 0;
        }
    }
}
/* NOLINTEND(clang-analyzer-unix.Malloc,clang-analyzer-deadcode.*) */

int stile_ordmap_insert(stile_ordmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, false, NULL);
}

int stile_ordmap_put(stile_ordmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, true, NULL);
}

int stile_ordmap_get_or_insert(stile_ordmap_t *map, const void *key, size_t key_size, void *value,
                               void **found)
{
    struct key wanted = {key, key_size};
    if (key_is_valid(wanted) && stile_ordmap_get(map, key, key_size, found))
        return EEXIST;
    return add(map, wanted, value, false, found);
}

int stile_ordmap_replace(stile_ordmap_t *map, const void *key, size_t key_size,
                         const void *expected, void *value)
{
    struct key wanted = {key, key_size};
    if (!key_is_valid(wanted))
        return EINVAL;
    STILE_RCU_READ_GUARD();
    for (struct path path;;) {
        struct box *old = stile__skiplist_find(map, wanted, &path);
        int error = old ? check_value(old->value, expected) : ENOENT;
        if (error || value == expected)
            return error;
        struct box *box = new_box(map, value);
        if (!box)
            return ENOMEM;
        if (swap_box(map, path.node[0], old, box))
            return 0;
        free(box);
    }
}

bool stile_ordmap_get(stile_ordmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    struct path path;
    const struct box *box = stile__skiplist_find(map, (struct key){key, key_size}, &path);
    if (box)
        give_value(value, box->value);
    return box != NULL;
}

static bool remove_key(stile_ordmap_t *map, struct key key, const void *const *expected,
                       void **value)
{
    STILE_RCU_READ_GUARD();
    struct path path;
    struct box *box;
    do {
        box = stile__skiplist_find(map, key, &path);
        if (!box || (expected && box->value != *expected))
            return false;
    } while (!swap_box(map, path.node[0], box, NULL));

    give_value(value, box->value);
    fetch_sub(&map->count, 1, RELAXED);
    stile__skiplist_unlink(map, path.node[0]);
    return true;
}

bool stile_ordmap_remove(stile_ordmap_t *map, const void *key, size_t key_size, void **value)
{
    return remove_key(map, (struct key){key, key_size}, NULL, value);
}

bool stile_ordmap_remove_if(stile_ordmap_t *map, const void *key, size_t key_size,
                            const void *expected)
{
    return remove_key(map, (struct key){key, key_size}, &expected, NULL);
}

static void give_entry(stile_ordmap_entry_t *entry, struct node *node, const struct box *box)
{
    struct key key = key_of(node);
    if (entry)
        *entry = (stile_ordmap_entry_t){key.bytes, key.size, box->value};
}

bool stile_ordmap_pop_first(stile_ordmap_t *map, stile_ordmap_entry_t *entry)
{
    STILE_RCU_READ_GUARD();
    for (struct node *node; (node = stile__skiplist_first(map));) {
        struct box *box = stile__skiplist_pop(map, node);
        if (box) {
            give_entry(entry, node, box);
            retire_box(map, box);
            fetch_sub(&map->count, 1, RELAXED);
            stile__skiplist_unlink(map, node);
            return true;
        }
    }
    return false;
}

/* The node that owns the path's link, or NULL if that is the list's first. */
static struct node *node_before(const stile_ordmap_t *map, const struct path *path)
{
    if (path->link[0] == map->first)
        return NULL;
    return (struct node *)((char *)path->link[0] - offsetof(struct node, next));
}

/*
 * The answer is at one end of the link where the key goes. A box never comes back, so if the node
 * has the same one before and after a look at that link, the answer was true at the look.
 */
static bool find_nearest(stile_ordmap_t *map, const struct key *key, bool below,
                         stile_ordmap_entry_t *entry)
{
    STILE_RCU_READ_GUARD();
    for (struct path path = {.link[0] = map->first};;) {
        if (key || below)
            stile__skiplist_search(map, key ? *key : BEYOND_ALL, &path);
        else
            path.node[0] = stile__skiplist_first(map);
        struct node *node = path.node[0];
        if (below && !(key && node && order_of(map, node, *key) == 0))
            node = node_before(map, &path);
        const struct box *box = node ? box_of(node) : NULL;
        if (node && !box) {
            stile__skiplist_unlink(map, node);
        } else if (load(path.link[0], SEQ_CST) == (link_t)path.node[0] &&
                   (!node || box_of(node) == box)) {
            if (node)
                give_entry(entry, node, box);
            return node != NULL;
        }
    }
}

bool stile_ordmap_floor(stile_ordmap_t *map, const void *key, size_t key_size,
                        stile_ordmap_entry_t *entry)
{
    return find_nearest(map, key ? &(struct key){key, key_size} : NULL, true, entry);
}

bool stile_ordmap_ceiling(stile_ordmap_t *map, const void *key, size_t key_size,
                          stile_ordmap_entry_t *entry)
{
    return find_nearest(map, key ? &(struct key){key, key_size} : NULL, false, entry);
}

size_t stile_ordmap_count(const stile_ordmap_t *map)
{
    int64_t count = load(&map->count, RELAXED);
    return count < 0 ? 0 : (size_t)count;
}

/* A removed node still leads on to greater keys, and the section keeps those nodes too. */
int stile_ordmap_range(stile_ordmap_t *map, const void *low, size_t low_size, const void *high,
                       size_t high_size,
                       int (*visit)(const void *key, size_t key_size, void *value, void *context),
                       void *context)
{
    STILE_RCU_READ_GUARD();
    struct path path;
    if (low)
        stile__skiplist_search(map, (struct key){low, low_size}, &path);
    struct node *node = low ? path.node[0] : target(load(&map->first[0], SEQ_CST));
    for (; node; node = target(load(&node->next[0], SEQ_CST))) {
        if (high && order_of(map, node, (struct key){high, high_size}) >= 0)
            break;
        struct key key = key_of(node);
        const struct box *box = box_of(node);
        int result = box ? visit(key.bytes, key.size, box->value, context) : 0;
        if (result)
            return result;
    }
    return 0;
}

static int remove_visited(const void *key, size_t key_size, void *value, void *map)
{
    (void)value;
    stile_ordmap_remove(map, key, key_size, NULL);
    return 0;
}

void stile_ordmap_clear(stile_ordmap_t *map)
{
    stile_ordmap_range(map, NULL, 0, NULL, 0, remove_visited, map);
}

int stile_ordmap_create(stile_ordmap_t **out,
                        int (*compare)(const void *a, size_t a_size, const void *b, size_t b_size),
                        void (*release)(void *value))
{
    if (!out)
        return EINVAL;
    stile_ordmap_t *map = allocate_lines(sizeof *map);
    if (!map)
        return ENOMEM;
    map->compare = compare ? compare : compare_bytes;
    map->release = release;
    *out = map;
    return 0;
}

/* A removed node may still be linked on any level. A read section may hold a key or a value. */
void stile_ordmap_destroy(stile_ordmap_t *map)
{
    if (!map)
        return;
    STILE_RCU_READ_GUARD();
    for (int level = LEVELS - 1; level >= 0; level--) {
        for (struct node *node = target(map->first[level]), *next; node; node = next) {
            next = target(node->next[level]);
            struct box *box = level == 0 ? box_of(node) : NULL;
            if (box)
                retire_box(map, box);
            stile__skiplist_drop_levels(node, 1);
        }
    }
    free(map);
}
