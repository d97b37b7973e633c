/* Why a program is not moving, as far as one snapshot shows. docs/why.md has the JSON. */
#ifndef STILE_TOOLS_ANALYZE_EXPLAIN_H
#define STILE_TOOLS_ANALYZE_EXPLAIN_H

#include <jansson.h>

#include "analyze/wait_graph.h"

/* {"verdict", "process", "findings", "stalls", "threads"}. The snapshot has a process. */
json_t *explain(const struct snapshot *snapshot, const struct wait_graph *graph);

/* The chains behind which `waiters` stand, as an array of stalls. Each has its cause first. */
json_t *describe_stalls(const struct snapshot *snapshot, const thread_list_t *waiters);

/* Adds a note for each process whose threads or files could not be read, or that a core lacks. */
void note_unreadable(json_t *notes, const struct snapshot *snapshot);

#endif
