/* A directed graph on nodes numbered from 0, and its strongly connected components. */
#ifndef STILE_TOOLS_BASE_GRAPH_H
#define STILE_TOOLS_BASE_GRAPH_H

#include <stdint.h>

#include "base/memory.h"

struct arc {
    uint32_t from, to;
    uint32_t label; /* the caller's */
};

typedef ARRAY(struct arc) arc_list_t;

/* The arcs from node n are arcs[first[n]] up to arcs[first[n + 1]], in the order given. */
struct graph {
    uint32_t node_count;
    uint32_t *first;
    struct arc *arcs;
};

struct graph graph_of(const arc_list_t *arcs, size_t node_count);
struct graph graph_reversed(const arc_list_t *arcs, size_t node_count);
void graph_free(struct graph *graph);

/* For each node a number below node_count, equal for nodes that reach each other. To be freed. */
uint32_t *graph_components(const struct graph *graph);

#endif
