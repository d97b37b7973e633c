#include "base/graph.h"

#include <stdbool.h>
#include <stdlib.h>

struct graph graph_of(const arc_list_t *arcs, size_t node_count)
{
    struct graph graph = {(uint32_t)node_count, allocate(node_count + 1, sizeof *graph.first),
                          allocate(arcs->count, sizeof *graph.arcs)};
    for (size_t i = 0; i < arcs->count; i++)
        graph.first[arcs->items[i].from]++;
    for (size_t node = 1; node <= node_count; node++)
        graph.first[node] += graph.first[node - 1];
    for (size_t i = arcs->count; i-- > 0;)
        graph.arcs[--graph.first[arcs->items[i].from]] = arcs->items[i];
    return graph;
}

struct graph graph_reversed(const arc_list_t *arcs, size_t node_count)
{
    arc_list_t turned = {0};
    for (size_t i = 0; i < arcs->count; i++)
        APPEND(turned, (struct arc){arcs->items[i].to, arcs->items[i].from, arcs->items[i].label});
    struct graph graph = graph_of(&turned, node_count);
    free(turned.items);
    return graph;
}

void graph_free(struct graph *graph)
{
    free(graph->first);
    free(graph->arcs);
}

/* Tarjan's algorithm (1972), with its recursion on the heap: a path may be a million locks long. */
struct search {
    const struct graph *graph;
    uint32_t *component;
    struct visit {
        uint32_t order;  /* 0: not reached yet */
        uint32_t lowest; /* the least order reachable among the open nodes */
        uint32_t next_arc;
        uint32_t parent;
        uint32_t below; /* on the stack of open nodes */
        bool open;
    } * visits;
    uint32_t visited;
    uint32_t top;
};

static void enter(struct search *search, uint32_t to, uint32_t from)
{
    uint32_t order = ++search->visited;
    search->visits[to] =
        (struct visit){order, order, search->graph->first[to], from, search->top, true};
    search->top = to;
}

static void close_component(struct search *search, uint32_t root)
{
    uint32_t node;
    do {
        node = search->top;
        search->top = search->visits[node].below;
        search->visits[node].open = false;
        search->component[node] = root;
    } while (node != root);
}

static void lower(struct visit *visit, uint32_t order)
{
    if (order < visit->lowest)
        visit->lowest = order;
}

static void search_from(struct search *search, uint32_t root)
{
    const struct graph *graph = search->graph;
    enter(search, root, root);
    for (uint32_t node = root; search->visits[root].open;) {
        struct visit *visit = &search->visits[node];
        if (visit->next_arc == graph->first[node + 1]) {
            if (visit->lowest == visit->order)
                close_component(search, node);
            node = visit->parent;
            lower(&search->visits[node], visit->lowest);
            continue;
        }
        uint32_t next = graph->arcs[visit->next_arc++].to;
        if (!search->visits[next].order) {
            enter(search, next, node);
            node = next;
        } else if (search->visits[next].open) {
            lower(visit, search->visits[next].order);
        }
    }
}

uint32_t *graph_components(const struct graph *graph)
{
    struct search search = {graph, allocate(graph->node_count, sizeof *search.component),
                            allocate(graph->node_count, sizeof *search.visits), 0, 0};
    for (uint32_t node = 0; node < graph->node_count; node++) {
        if (!search.visits[node].order)
            search_from(&search, node);
    }
    free(search.visits);
    return search.component;
}
