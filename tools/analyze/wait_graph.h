/* The wait-for graph. An arc says that one thread cannot go on before another does. */
#ifndef STILE_TOOLS_ANALYZE_WAIT_GRAPH_H
#define STILE_TOOLS_ANALYZE_WAIT_GRAPH_H

#include "base/graph.h"
#include "observe/waits.h"

/* Numbers the nodes as `waits` does. Its tasks have been filled in, as by waits_confirm. */
struct graph wait_graph_of(const struct waits *waits, struct recording *recording);

#endif
