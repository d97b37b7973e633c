/* A snapshot's threads as the JSON of docs/why.md. Each result is a new reference. */
#ifndef STILE_TOOLS_ANALYZE_THREAD_DESCRIBE_H
#define STILE_TOOLS_ANALYZE_THREAD_DESCRIBE_H

#include <jansson.h>

#include "analyze/wait_graph.h"

/* {"pid", "program"} */
json_t *describe_wait_process(const struct wait_process *process);

/* Of the locks that they hold, lists `all_holds` or only those that one of them waits for. */
json_t *describe_threads(const struct snapshot *snapshot, const thread_list_t *threads,
                         bool all_holds);

/* A finding. */
json_t *describe_deadlock(const struct snapshot *snapshot, const struct deadlock *deadlock);

#endif
