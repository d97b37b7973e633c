/*
 * A skip list (Pugh, 1990) of Harris's lock-free lists (2001), after Fraser (2004).
 *
 * A key is in the map while its node is on level 0 and has a box. Swapping the box replaces the
 * value, and swapping in NULL removes the key for good. The rest is tidying, which any thread does:
 * the node's links are marked, from the top down, so that they change no more, and then searches
 * unlink it. Nodes are linked from the bottom up, and at most once on a level. So a node seen
 * unmarked on one level is still linked on all below, and a search may descend through it.
 *
 * A pop must remove a node at an instant when it is the first. So it marks the list's own first
 * link, which then changes only to pass over that node, and adds POPPED to the box, which removes
 * the key. A thread that meets the mark does that too, so a stopped popper holds nobody up; but the
 * box stays in the node, for the one thread that set the mark.
 *
 * Links are SEQ_CST: an inserter links and then looks for a mark, a remover marks and then
 * searches.
 */
#include "lockfree/skiplist.h"

#include "rcu/memory.h"
#include "rcu/throttle.h"
#include "sys/splitmix.h"

static size_t node_size(int height, size_t key_size)
{
    return sizeof(struct node) + (size_t)height * sizeof(link_t) + key_size;
}

void stile__skiplist_drop_levels(struct node *node, int count)
{
    if (fetch_sub(&node->levels_held, count, ACQ_REL) == count)
        stile__rcu_retire(&node->head, free, node, node_size(node->height, node->key_size));
}

static void mark(struct node *node)
{
    for (int level = node->height - 1; level >= 0; level--)
        fetch_or(&node->next[level], MARKED, SEQ_CST);
}

/* For the target of a marked first link. */
static void finish_pop(stile_ordmap_t *map, struct node *node)
{
    fetch_or(&node->box, POPPED, SEQ_CST);
    mark(node);
    link_t onward = load(&node->next[0], SEQ_CST) - MARKED;
    if (cas_from(&map->first[0], (link_t)node + MARKED, onward, SEQ_CST))
        stile__skiplist_drop_levels(node, 1);
}

/* Unlinks the marked nodes on its way. Returns false if the list changed under it. */
static bool try_search(stile_ordmap_t *map, struct key key, struct path *path)
{
    link_t *links = map->first;
    for (int level = LEVELS - 1; level >= 0; level--) {
        link_t link = load(&links[level], SEQ_CST);
        if (link & MARKED) {
            if (links == map->first)
                finish_pop(map, target(link));
            return false;
        }
        struct node *node;
        while ((node = target(link))) {
            link_t onward = load(&node->next[level], SEQ_CST);
            if (onward & MARKED) {
                if (!cas_from(&links[level], link, onward - MARKED, SEQ_CST))
                    return false;
                stile__skiplist_drop_levels(node, 1);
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

void stile__skiplist_search(stile_ordmap_t *map, struct key key, struct path *path)
{
    while (!try_search(map, key, path))
        continue;
}

struct box *stile__skiplist_find(stile_ordmap_t *map, struct key key, struct path *path)
{
    for (;;) {
        stile__skiplist_search(map, key, path);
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
        stile__skiplist_search(map, key_of(node), path);
    }
}

bool stile__skiplist_link(struct node *node, const struct path *path)
{
    node->next[0] = (link_t)path->node[0];
    return cas_from(path->link[0], (link_t)path->node[0], (link_t)node, SEQ_CST);
}

void stile__skiplist_link_upper_levels(stile_ordmap_t *map, struct node *node, struct path *path)
{
    int level = 1;
    while (level < node->height && link_level(map, node, level, path))
        level++;
    if (level < node->height)
        stile__skiplist_drop_levels(node, node->height - level);
    /* The remover's search may have come before the last link. */
    if (level > 1 && (load(&node->next[level - 1], SEQ_CST) & MARKED))
        stile__skiplist_search(map, key_of(node), path);
}

void stile__skiplist_unlink(stile_ordmap_t *map, struct node *node)
{
    struct path path;
    mark(node);
    stile__skiplist_search(map, key_of(node), &path);
}

struct node *stile__skiplist_first(stile_ordmap_t *map)
{
    link_t link;
    while ((link = load(&map->first[0], SEQ_CST)) & MARKED)
        finish_pop(map, target(link));
    return target(link);
}

struct box *stile__skiplist_pop(stile_ordmap_t *map, struct node *node)
{
    if (!cas_from(&map->first[0], (link_t)node, (link_t)node + MARKED, SEQ_CST))
        return NULL;
    finish_pop(map, node);
    struct box *box = (struct box *)(load(&node->box, SEQ_CST) - POPPED);
    if (box)
        observe_acquire(box);
    return box;
}

struct node *stile__skiplist_new_node(struct key key, struct box *box)
{
    int height = 1 + __builtin_ctzll(random_bits() | UINT64_C(1) << 2 * (LEVELS - 1)) / 2;
    struct node *node = allocate(node_size(height, 0), key.size);
    if (!node)
        return NULL;
    *node = (struct node){
        .box = (uintptr_t)box, .key_size = key.size, .height = height, .levels_held = height};
    memset(node->next, 0, (size_t)height * sizeof(link_t));
    key_copy(key_bytes(node), key);
    observe_release(node);
    return node;
}
