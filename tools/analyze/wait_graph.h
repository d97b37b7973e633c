/*
 * The wait graph. Its nodes are a snapshot's threads and processes. A thread needs each holder of
 * what it waits for, or else any one of some processes; a process needs any one of its threads.
 */
#ifndef STILE_TOOLS_ANALYZE_WAIT_GRAPH_H
#define STILE_TOOLS_ANALYZE_WAIT_GRAPH_H

#include "observe/snapshot.h"

/* Threads that can never move, and that depend on no others which cannot. */
struct deadlock {
    const char *kind; /* as in a finding */
    thread_list_t members;
    size_t core; /* the first so many identify it, so that later waiters do not make it a new one */
};

struct wait_graph {
    ARRAY(struct deadlock) deadlocks;
    thread_list_t awaiting_signal; /* these would be a deadlock, but for their signal handlers */
    bool *stuck;                   /* for each node: no thread, input or timer can end its wait */
};

struct wait_graph wait_graph_of(const struct snapshot *snapshot);
void wait_graph_free(struct wait_graph *graph);

#endif
