/*
 * An arc runs from each lock that a nesting held to the one that it took. A cycle of arcs could
 * deadlock if its nestings could all be in progress at once, so that no two hold the same lock
 * unless both read it; and if each would wait for the next, which a reader does not for a reader.
 * This is the test of Havelund's GoodLock, for any number of locks.
 *
 * Cycles may be exponentially many. It is enough to show each arc that is on one in a short one.
 */
#include <stdlib.h>

#include "analyze/finding.h"
#include "analyze/orders.h"
#include "base/graph.h"
#include "base/map.h"
#include "base/memory.h"

/* Arcs looked at in one search: about two seconds' work. */
#define MAX_EFFORT 300000000

struct node {
    uint32_t writers, readers; /* among the nestings on the path */
    uint32_t distance;         /* to the start of the cycle, if `measured` is this attempt */
    uint32_t measured;
    bool on_path;
};

/* An arc on the path, and how far the arcs after it have been tried. */
struct leg {
    struct arc arc;
    uint32_t tried;
};

/* An arc's label is the step that was held. */
struct search {
    struct orders *orders;
    struct image *image;
    struct map *reported_code;
    struct graph forward, backward;
    struct node *nodes;
    uint32_t *queue;
    ARRAY(struct leg) path;
    struct map code_of_stacks;
    uint32_t attempt;
    int64_t effort;
};

static const struct order_step *held_step(const struct orders *orders, struct arc arc)
{
    return &orders->steps.items[arc.label];
}

static const struct nesting *nesting_of(const struct orders *orders, struct arc arc)
{
    return &orders->nestings.items[held_step(orders, arc)->nesting];
}

static const struct order_step *taken_step(const struct orders *orders, struct arc arc)
{
    return &orders->steps.items[nesting_of(orders, arc)->taken];
}

static bool would_wait(const struct orders *orders, struct arc waiter, struct arc holder)
{
    return !taken_step(orders, waiter)->reading || !held_step(orders, holder)->reading;
}

static arc_list_t list_arcs(const struct orders *orders)
{
    const struct order_step *steps = orders->steps.items;
    bool *written = allocate(orders->locks.count, sizeof *written);
    for (size_t i = 0; i < orders->steps.count; i++)
        written[steps[i].lock] |= !steps[i].reading;

    arc_list_t arcs = {0};
    for (size_t n = 0; n < orders->nestings.count; n++) {
        const struct nesting *nesting = &orders->nestings.items[n];
        uint32_t to = steps[nesting->taken].lock;
        if (!written[to] || orders->locks.items[to].foreign_release)
            continue;
        for (uint32_t i = nesting->first; i < nesting->taken; i++) {
            if (steps[i].lock != to)
                APPEND(arcs, (struct arc){steps[i].lock, to, i});
        }
    }
    free(written);
    return arcs;
}

/* Keeps the arcs that lie within a component, unless one outer lock guards all of that. */
static void keep_suspects(const struct orders *orders, arc_list_t *arcs)
{
    struct graph graph = graph_of(arcs, orders->locks.count);
    uint32_t *component = graph_components(&graph);
    graph_free(&graph);

    /* For each component, one more than the outermost lock of all its nestings, or UNGUARDED. */
    const uint32_t UNGUARDED = UINT32_MAX;
    uint32_t *guard = allocate(orders->locks.count, sizeof *guard);
    for (size_t i = 0; i < arcs->count; i++) {
        struct arc arc = arcs->items[i];
        const struct order_step *outermost = &orders->steps.items[nesting_of(orders, arc)->first];
        uint32_t *common = &guard[component[arc.from]];
        if (component[arc.from] == component[arc.to])
            *common = outermost->reading || (*common && *common != outermost->lock + 1)
                          ? UNGUARDED
                          : outermost->lock + 1;
    }
    size_t kept = 0;
    for (size_t i = 0; i < arcs->count; i++) {
        struct arc arc = arcs->items[i];
        if (component[arc.from] == component[arc.to] && guard[component[arc.from]] == UNGUARDED)
            arcs->items[kept++] = arc;
    }
    arcs->count = kept;
    free(guard);
    free(component);
}

static bool fits_path(struct search *search, struct arc arc)
{
    const struct nesting *nesting = nesting_of(search->orders, arc);
    for (uint32_t i = nesting->first; i < nesting->taken; i++) {
        const struct order_step *step = &search->orders->steps.items[i];
        const struct node *node = &search->nodes[step->lock];
        if (node->writers || (node->readers && !step->reading))
            return false;
    }
    return true;
}

static void mark(struct search *search, struct arc arc, bool on_path)
{
    const struct nesting *nesting = nesting_of(search->orders, arc);
    for (uint32_t i = nesting->first; i < nesting->taken; i++) {
        const struct order_step *step = &search->orders->steps.items[i];
        struct node *node = &search->nodes[step->lock];
        uint32_t *holders = step->reading ? &node->readers : &node->writers;
        *holders = on_path ? *holders + 1 : *holders - 1;
    }
    search->nodes[arc.to].on_path = on_path;
}

static void advance(struct search *search, struct arc arc)
{
    mark(search, arc, true);
    APPEND(search->path, (struct leg){arc, 0});
}

static void retreat(struct search *search)
{
    mark(search, search->path.items[--search->path.count].arc, false);
}

/* Breadth first, backwards from `goal`, over the arcs that fit with the first. */
static void measure_distances(struct search *search, uint32_t goal)
{
    const struct graph *graph = &search->backward;
    struct node *nodes = search->nodes;
    size_t queued = 1;
    search->queue[0] = goal;
    nodes[goal].distance = 0;
    nodes[goal].measured = ++search->attempt;
    for (size_t next = 0; next < queued; next++) {
        uint32_t node = search->queue[next];
        for (uint32_t i = graph->first[node]; i < graph->first[node + 1]; i++, search->effort++) {
            struct arc arc = graph->arcs[i];
            if (nodes[arc.to].measured != search->attempt && fits_path(search, arc)) {
                nodes[arc.to].measured = search->attempt;
                nodes[arc.to].distance = nodes[node].distance + 1;
                search->queue[queued++] = arc.to;
            }
        }
    }
}

/* The next arc that may follow the path: first those that lead nearer the goal, then the others. */
static const struct arc *next_arc(struct search *search)
{
    struct leg *leg = &search->path.items[search->path.count - 1];
    struct arc start = search->path.items[0].arc;
    const struct node *here = &search->nodes[leg->arc.to];
    uint32_t first = search->forward.first[leg->arc.to];
    uint32_t count = search->forward.first[leg->arc.to + 1] - first;
    for (; leg->tried < 2 * count; search->effort++) {
        bool nearer = leg->tried < count;
        const struct arc *arc = &search->forward.arcs[first + leg->tried++ - (nearer ? 0 : count)];
        const struct node *there = &search->nodes[arc->to];
        if (there->measured == search->attempt && !there->on_path &&
            nearer == (there->distance < here->distance) && fits_path(search, *arc) &&
            would_wait(search->orders, leg->arc, *arc) &&
            (arc->to != start.from || would_wait(search->orders, *arc, start)))
            return arc;
    }
    return NULL;
}

/* Leaves a cycle through `start` on the path, if it finds one. */
static bool find_cycle(struct search *search, struct arc start)
{
    advance(search, start);
    measure_distances(search, start.from);
    while (search->path.count > 0 && search->effort < MAX_EFFORT) {
        const struct arc *arc = next_arc(search);
        if (!arc) {
            retreat(search);
            continue;
        }
        advance(search, *arc);
        if (arc->to == start.from)
            return true;
    }
    return false;
}

/* The frames that the two stacks share are only the way there, and differ from call to call. */
static uint64_t hash_stacks(struct image *image, uint32_t held, uint32_t taken)
{
    struct stack stacks[2];
    recording_stack(&image->recording, held, &stacks[0]);
    recording_stack(&image->recording, taken, &stacks[1]);
    unsigned least = held == taken ? 2 : 1;
    while (stacks[0].depth > least && stacks[1].depth > least &&
           stacks[0].frames[stacks[0].depth - 1].pc == stacks[1].frames[stacks[1].depth - 1].pc) {
        stacks[0].depth--;
        stacks[1].depth--;
    }
    uint64_t hash = 0;
    for (int s = 0; s < 2; s++) {
        for (unsigned i = 0; i < stacks[s].depth; i++)
            hash = hash_step(hash, frame_fingerprint(image, &stacks[s].frames[i]));
    }
    return hash | 1;
}

/* Equal for arcs that the same code made, on the same globals or on any other locks. */
static uint64_t code_of(struct search *search, struct arc arc)
{
    const struct orders *orders = search->orders;
    uint32_t held = held_step(orders, arc)->stack;
    uint32_t taken = taken_step(orders, arc)->stack;
    uint64_t code = map_get(&search->code_of_stacks, (uint64_t)held << 32 | taken);
    if (!code) {
        code = hash_stacks(search->image, held, taken);
        map_set(&search->code_of_stacks, (uint64_t)held << 32 | taken, code);
    }
    code =
        hash_step(code, lock_fingerprint(search->image, &orders->locks.items[arc.from].identity));
    return hash_step(code, lock_fingerprint(search->image, &orders->locks.items[arc.to].identity));
}

static uint64_t pair_of(const struct orders *orders, struct arc arc)
{
    return hash_step(hash_step(0, orders->locks.items[arc.from].id),
                     orders->locks.items[arc.to].id);
}

static bool is_reported(struct search *search, struct arc arc)
{
    const struct orders *orders = search->orders;
    return map_get(&orders->reported, pair_of(orders, arc)) ||
           map_get(search->reported_code, code_of(search, arc));
}

static void note_reported(struct search *search, struct arc arc)
{
    map_add(&search->orders->reported, pair_of(search->orders, arc));
    map_add(search->reported_code, code_of(search, arc));
}

/* Another process may have reported this code, or the deadlock may have happened. */
static void note_earlier_reports(struct search *search, const arc_list_t *arcs)
{
    const struct orders *orders = search->orders;
    for (size_t i = 0; i < arcs->count; i++) {
        struct arc arc = arcs->items[i];
        if (map_get(search->reported_code, code_of(search, arc)) ||
            (map_get(&orders->deadlocked, orders->locks.items[arc.from].identity.address) &&
             map_get(&orders->deadlocked, orders->locks.items[arc.to].identity.address)))
            note_reported(search, arc);
    }
}

static json_t *describe_step(struct search *search, const struct order_step *step)
{
    return new_use(search->image, &search->orders->locks.items[step->lock].identity, step->reading,
                   step->stack);
}

static json_t *report_path(struct search *search)
{
    json_t *threads = json_array();
    for (size_t i = 0; i < search->path.count; i++) {
        struct arc arc = search->path.items[i].arc;
        const struct nesting *nesting = nesting_of(search->orders, arc);
        json_t *thread = new_thread(nesting->tid, nesting->name);
        json_object_set_new(
            thread, "holds",
            json_pack("[o]", describe_step(search, held_step(search->orders, arc))));
        json_object_set_new(thread, "waits",
                            describe_step(search, taken_step(search->orders, arc)));
        json_array_append_new(threads, thread);
        note_reported(search, arc);
    }
    return new_finding(search->image, "lock-order", threads);
}

void orders_find_cycles(struct orders *orders, struct image *image, struct map *reported_code,
                        json_t *findings)
{
    size_t node_count = orders->locks.count;
    arc_list_t arcs = list_arcs(orders);
    keep_suspects(orders, &arcs);
    struct search search = {
        .orders = orders,
        .image = image,
        .reported_code = reported_code,
        .forward = graph_of(&arcs, node_count),
        .backward = graph_reversed(&arcs, node_count),
        .nodes = allocate(node_count, sizeof *search.nodes),
        .queue = allocate(node_count, sizeof *search.queue),
    };
    note_earlier_reports(&search, &arcs);
    for (size_t i = 0; i < arcs.count && search.effort < MAX_EFFORT; i++) {
        if (!is_reported(&search, arcs.items[i]) && find_cycle(&search, arcs.items[i]))
            json_array_append_new(findings, report_path(&search));
        while (search.path.count > 0)
            retreat(&search);
    }
    orders->cut_short |= search.effort >= MAX_EFFORT;

    map_clear(&search.code_of_stacks);
    free(search.path.items);
    free(search.queue);
    free(search.nodes);
    graph_free(&search.backward);
    graph_free(&search.forward);
    free(arcs.items);
}
