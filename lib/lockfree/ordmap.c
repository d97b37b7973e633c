/*
 * A skip list (Pugh, 1990) of Harris's lock-free lists (2001), after Fraser (2004).
 *
 * A key is in the map while its node is on level 0 and has a box. Swapping the box replaces the
 * value, and swapping in NULL removes the key for good. The rest is tidying, which any thread does:
 * the node's links are marked, from the top down, so that they change no more, and then searches
 * unlink it. Nodes are linked from the bottom up, and at most once on a level. So a node seen
 * unmarked on one level is still linked on all below, and a search may descend through it.
 *
 * Links are SEQ_CST: an inserter links and then looks for a mark, a remover marks and then
 * searches.
 */
#include <stile/ordmap.h>

#include "rcu/map.h"
#include "rcu/memory.h"
#include "rcu/throttle.h"
#include "sys/atomic.h"
#include "sys/clock.h"
#include "sys/observe.h"

/* A node in four reaches the next level, so this many levels serve 2^32 keys. */
#define LEVELS 16

/* The address of the next node on a level, plus MARKED once the link's owner is removed. */
typedef uintptr_t link_t;
#define MARKED ((link_t)1)

struct box {
    void *value;
    void (*release)(void *);
    stile_rcu_head_t head;
};

struct node {
    stile_rcu_head_t head;
    struct box *box;
    size_t key_size;
    int height;
    int levels_held; /* those that it is linked on, or may yet be; at 0 it is retired */
    link_t next[];   /* `height` of them, and then the key */
};

struct stile_ordmap {
    int (*compare)(const void *, size_t, const void *, size_t);
    void (*release)(void *);
    link_t first[LEVELS];
};

/* On each level, the link where a key belongs and the node that it led to. */
struct path {
    link_t *link[LEVELS];
    struct node *node[LEVELS];
};

static struct node *target(link_t link)
{
    return (struct node *)(link & ~MARKED);
}

static void *key_bytes(struct node *node)
{
    return &node->next[node->height];
}

static struct key key_of(struct node *node)
{
    observe_acquire(node);
    return (struct key){key_bytes(node), node->key_size};
}

static int order_of(const stile_ordmap_t *map, struct node *node, struct key key)
{
    struct key own = key_of(node);
    return map->compare(own.bytes, own.size, key.bytes, key.size);
}

static struct box *box_of(struct node *node)
{
    struct box *box = load(&node->box, SEQ_CST);
    if (box)
        observe_acquire(box);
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

static size_t node_size(int height, size_t key_size)
{
    return sizeof(struct node) + (size_t)height * sizeof(link_t) + key_size;
}

static void drop_levels(struct node *node, int count)
{
    if (fetch_sub(&node->levels_held, count, ACQ_REL) == count)
        stile__rcu_retire(&node->head, free, node, node_size(node->height, node->key_size));
}

static void mark(struct node *node)
{
    for (int level = node->height - 1; level >= 0; level--)
        fetch_or(&node->next[level], MARKED, SEQ_CST);
}

/* Unlinks the marked nodes on its way. Returns false if the list changed under it. */
static bool try_search(stile_ordmap_t *map, struct key key, struct path *path)
{
    link_t *links = map->first;
    for (int level = LEVELS - 1; level >= 0; level--) {
        link_t link = load(&links[level], SEQ_CST);
        if (link & MARKED)
            return false;
        struct node *node;
        while ((node = target(link))) {
            link_t onward = load(&node->next[level], SEQ_CST);
            if (onward & MARKED) {
                if (!cas_from(&links[level], link, onward - MARKED, SEQ_CST))
                    return false;
                drop_levels(node, 1);
            } else if (order_of(map, node, key) < 0) {
                links = node->next;
            } else {
                break;
            }
            link = onward & ~MARKED;
        }
        path->link[level] = &links[level];
        path->node[level] = node;
    }
    return true;
}

static void search(stile_ordmap_t *map, struct key key, struct path *path)
{
    while (!try_search(map, key, path))
        continue;
}

/* The key's box, whose node is then path->node[0]; or NULL, and the path is where the key goes. */
static struct box *find(stile_ordmap_t *map, struct key key, struct path *path)
{
    for (;;) {
        search(map, key, path);
        struct node *node = path->node[0];
        if (!node || order_of(map, node, key) != 0)
            return NULL;
        struct box *box = box_of(node);
        if (box)
            return box;
        mark(node);
    }
}

/* Returns false, with the level left unlinked, if the node has been removed. */
static bool link_level(stile_ordmap_t *map, struct node *node, int level, struct path *path)
{
    for (;;) {
        link_t onward = (link_t)path->node[level];
        link_t old = load(&node->next[level], SEQ_CST);
        if ((old & MARKED) || !cas_from(&node->next[level], old, onward, SEQ_CST))
            return false;
        if (cas_from(path->link[level], onward, (link_t)node, SEQ_CST))
            return true;
        search(map, key_of(node), path);
    }
}

static void link_upper_levels(stile_ordmap_t *map, struct node *node, struct path *path)
{
    int level = 1;
    while (level < node->height && link_level(map, node, level, path))
        level++;
    if (level < node->height)
        drop_levels(node, node->height - level);
    /* The remover's search may have come before the last link. */
    if (level > 1 && (load(&node->next[level - 1], SEQ_CST) & MARKED))
        search(map, key_of(node), path);
}

/* Steele, Lea and Flood's SplitMix64 (2014), on a stream for each thread. */
static int draw_height(void)
{
    static _Thread_local uint64_t state;
    if (!state)
        state = (uintptr_t)&state ^ (uint64_t)stile__now();
    uint64_t bits = state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return 1 + __builtin_ctzll((bits ^ bits >> 31) | UINT64_C(1) << 2 * (LEVELS - 1)) / 2;
}

static struct node *new_node(struct key key, struct box *box)
{
    int height = draw_height();
    struct node *node = allocate(node_size(height, 0), key.size);
    if (!node)
        return NULL;
    *node =
        (struct node){.box = box, .key_size = key.size, .height = height, .levels_held = height};
    memset(node->next, 0, (size_t)height * sizeof(link_t));
    key_copy(key_bytes(node), key);
    observe_release(node);
    return node;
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
static int add(stile_ordmap_t *map, struct key key, void *value, bool replace)
{
    if (!key_is_valid(key))
        return EINVAL;
    struct box *box = allocate(sizeof *box, 0);
    if (!box)
        return ENOMEM;
    *box = (struct box){.value = value, .release = map->release};
    observe_release(box);
    struct parts parts __attribute__((cleanup(free_parts))) = {box, new_node(key, box)};
    struct node *node = parts.node;
    if (!node)
        return ENOMEM;

    STILE_RCU_READ_GUARD();
    for (struct path path;;) {
        struct box *old = find(map, key, &path);
        if (!old) {
            link_t onward = (link_t)path.node[0];
            node->next[0] = onward;
            if (!cas_from(path.link[0], onward, (link_t)node, SEQ_CST))
                continue;
            parts = (struct parts){NULL, NULL};
            link_upper_levels(map, node, &path);
            return 0;
        }
        if (!replace)
            return EEXIST;
        if (cas_from(&path.node[0]->box, old, box, SEQ_CST)) {
            parts.box = NULL;
            retire_box(map, old);
            return 0;
        }
    }
}
/* NOLINTEND(clang-analyzer-unix.Malloc,clang-analyzer-deadcode.*) */

int stile_ordmap_insert(stile_ordmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, false);
}

int stile_ordmap_put(stile_ordmap_t *map, const void *key, size_t key_size, void *value)
{
    return add(map, (struct key){key, key_size}, value, true);
}

bool stile_ordmap_get(stile_ordmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    struct path path;
    const struct box *box = find(map, (struct key){key, key_size}, &path);
    if (box && value)
        *value = box->value;
    return box != NULL;
}

bool stile_ordmap_remove(stile_ordmap_t *map, const void *key, size_t key_size, void **value)
{
    STILE_RCU_READ_GUARD();
    struct path path;
    struct box *box;
    do {
        box = find(map, (struct key){key, key_size}, &path);
        if (!box)
            return false;
    } while (!cas_from(&path.node[0]->box, box, NULL, SEQ_CST));

    if (value)
        *value = box->value;
    retire_box(map, box);
    mark(path.node[0]);
    search(map, key_of(path.node[0]), &path);
    return true;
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
        search(map, (struct key){low, low_size}, &path);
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

/* A removed node may still be linked on any of its levels. A read section may still hold a value.
 */
void stile_ordmap_destroy(stile_ordmap_t *map)
{
    if (!map)
        return;
    STILE_RCU_READ_GUARD();
    for (int level = LEVELS - 1; level >= 0; level--) {
        for (struct node *node = target(map->first[level]), *next; node; node = next) {
            next = target(node->next[level]);
            if (--node->levels_held > 0)
                continue;
            if (node->box)
                retire_box(map, node->box);
            free(node);
        }
    }
    free(map);
}
