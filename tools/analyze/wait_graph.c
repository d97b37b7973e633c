#include "analyze/wait_graph.h"

#include <stdlib.h>

#include "base/map.h"
#include "base/memory.h"

/* The threads that hold or want each lock, as linked lists. */
struct claims {
    struct map first; /* from a key to one more than a place in `list` */
    ARRAY(struct claim {
        uint32_t node;
        uint32_t next;
    }) list;
};

enum claim_kind {
    WRITES,
    READS,
    WANTS_TO_WRITE,
    IS_THREAD,
};

static uint64_t key_of(uint64_t object, enum claim_kind kind)
{
    return object << 2 | kind;
}

static void add_claim(struct claims *claims, uint64_t key, size_t node)
{
    APPEND(claims->list, (struct claim){(uint32_t)node, (uint32_t)map_get(&claims->first, key)});
    map_set(&claims->first, key, claims->list.count);
}

/* A thread that can move is in no deadlock, so only the claims of the others matter. */
static void add_claims(struct claims *claims, struct recording *recording,
                       const struct wait_node *node, size_t number)
{
    struct trace_thread thread;
    struct trace_lock lock;
    if ((node->task && !node->stuck) || !recording_thread(recording, node->index, &thread) ||
        thread.tid != node->tid)
        return;
    for (uint32_t i = 0; i < thread.hold_count; i++) {
        const struct trace_hold *hold = &thread.holds[i];
        if (recording_held_lock(recording, hold, &lock))
            add_claim(claims, key_of(hold->lock, hold->reading ? READS : WRITES), number);
    }
    if (node->stuck)
        add_claim(claims, key_of(node->handle, IS_THREAD), number);
    if (node->stuck && !is_joining(node) && !node->wait.reading)
        add_claim(claims, key_of(node->wait.lock, WANTS_TO_WRITE), number);
}

/* Enough to name the cause, and few enough that many threads on one rwlock stay linear. */
#define MAX_ARCS_FROM_NODE 256

static bool link_to(arc_list_t *arcs, const struct claims *claims, size_t from, uint64_t key)
{
    size_t before = arcs->count;
    for (uint64_t next = map_get(&claims->first, key);
         next && next <= claims->list.count && arcs->count - before < MAX_ARCS_FROM_NODE;
         next = claims->list.items[next - 1].next)
        APPEND(*arcs, (struct arc){(uint32_t)from, claims->list.items[next - 1].node, 0});
    return arcs->count > before;
}

static void link_node(arc_list_t *arcs, const struct claims *claims, const struct wait_node *node,
                      size_t number)
{
    uint32_t lock = node->wait.lock;
    if (is_joining(node)) {
        link_to(arcs, claims, number, key_of(node->wait.joined, IS_THREAD));
    } else if (kind_is_lock(node->identity.kind) && !node->foreign_release &&
               !link_to(arcs, claims, number, key_of(lock, WRITES))) {
        /* With no writer inside, a reader can only be held back by one that is waiting. */
        link_to(arcs, claims, number, key_of(lock, node->wait.reading ? WANTS_TO_WRITE : READS));
    }
}

struct graph wait_graph_of(const struct waits *waits, struct recording *recording)
{
    struct claims claims = {0};
    arc_list_t arcs = {0};
    for (size_t i = 0; i < waits->nodes.count; i++)
        add_claims(&claims, recording, &waits->nodes.items[i], i);
    for (size_t i = 0; i < waits->nodes.count; i++) {
        if (waits->nodes.items[i].stuck)
            link_node(&arcs, &claims, &waits->nodes.items[i], i);
    }
    struct graph graph = graph_of(&arcs, waits->nodes.count);
    free(arcs.items);
    free(claims.list.items);
    map_clear(&claims.first);
    return graph;
}
