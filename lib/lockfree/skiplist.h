/* The ordered map's list; skiplist.c has the protocol. Every call needs a read section. */
#ifndef STILE_LOCKFREE_SKIPLIST_H
#define STILE_LOCKFREE_SKIPLIST_H

#include <stile/ordmap.h>

#include "rcu/map.h"
#include "sys/atomic.h"
#include "sys/observe.h"

/* A node in four reaches the next level, so this many levels serve 2^32 keys. */
#define LEVELS 16

/* The address of the next node on a level, plus MARKED once the link's owner is removed. */
typedef uintptr_t link_t;
#define MARKED ((link_t)1)

#define POPPED ((uintptr_t)1)

struct box {
    void *value;
    void (*release)(void *);
    stile_rcu_head_t head;
};

struct node {
    stile_rcu_head_t head;
    uintptr_t box; /* its address, plus POPPED; or 0 */
    size_t key_size;
    int height;
    int levels_held; /* those that it is linked on, or may yet be; at 0 it is retired */
    link_t next[];   /* `height` of them, and then the key */
};

struct stile_ordmap {
    int (*compare)(const void *, size_t, const void *, size_t);
    void (*release)(void *);
    link_t first[LEVELS];
    _Alignas(CACHE_LINE) int64_t count; /* lags the list, so it may dip below 0 */
};

/* On each level, the link where a key belongs and the node that it led to. */
struct path {
    link_t *link[LEVELS];
    struct node *node[LEVELS];
};

static inline struct node *target(link_t link)
{
    return (struct node *)(link & ~MARKED);
}

static inline void *key_bytes(struct node *node)
{
    return &node->next[node->height];
}

static inline struct key key_of(struct node *node)
{
    observe_acquire(node);
    return (struct key){key_bytes(node), node->key_size};
}

/* Stands for a key that is greater than any other. */
#define BEYOND_ALL ((struct key){NULL, SIZE_MAX})

static inline int order_of(const stile_ordmap_t *map, struct node *node, struct key key)
{
    struct key own = key_of(node);
    return key.size == BEYOND_ALL.size ? -1
                                       : map->compare(own.bytes, own.size, key.bytes, key.size);
}

/* NULL once the key has been removed. */
static inline struct box *box_of(struct node *node)
{
    uintptr_t box = load(&node->box, SEQ_CST);
    if (!box || (box & POPPED))
        return NULL;
    observe_acquire((struct box *)box);
    return (struct box *)box;
}

/* NULL for want of memory. This one needs no read section. */
struct node *stile__skiplist_new_node(struct key key, struct box *box);

/* Finds where the key goes. The nodes on either side may be in the middle of their removal. */
void stile__skiplist_search(stile_ordmap_t *map, struct key key, struct path *path);

/* The key's box, whose node is then path->node[0]; or NULL, and the path is where the key goes. */
struct box *stile__skiplist_find(stile_ordmap_t *map, struct key key, struct path *path);

/* Adds a node where a find has left the path. False if the list has changed there. */
bool stile__skiplist_link(struct node *node, const struct path *path);

/* Must follow that. It is apart because `compare` may throw, and the node is the map's by now. */
void stile__skiplist_link_upper_levels(stile_ordmap_t *map, struct node *node, struct path *path);

/* The node is off so many levels for good. */
void stile__skiplist_drop_levels(struct node *node, int count);

/* Tidies away a node that has no box. */
void stile__skiplist_unlink(stile_ordmap_t *map, struct node *node);

/* The first node, which may have no box, or NULL. */
struct node *stile__skiplist_first(stile_ordmap_t *map);

/* Removes `node` if it is still the first, and returns its box, or NULL. Unlink it next. */
struct box *stile__skiplist_pop(stile_ordmap_t *map, struct node *node);

#endif
