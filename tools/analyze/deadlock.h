/* Watches running processes, and reports each deadlock and each long wait for a lock once. */
#ifndef STILE_TOOLS_ANALYZE_DEADLOCK_H
#define STILE_TOOLS_ANALYZE_DEADLOCK_H

#include <jansson.h>

#include "analyze/wait_graph.h"
#include "observe/live.h"

/* Set `subject`, and zero the rest. */
struct detector {
    struct subject subject;
    struct snapshot snapshot; /* the latest, which explain() takes */
    struct wait_graph graph;  /* of that */
    int64_t next_look;
    struct map reported;
};

/* Takes a new snapshot. */
void detector_look(struct detector *detector);

/* The same if one is due, at a pace that costs little. Call it often. Returns whether it did. */
bool detector_poll(struct detector *detector);

/* Takes as many as it needs to be sure: for half a second, or a few if something is unsettled. */
void detector_look_closely(struct detector *detector);

/* An array of findings: the deadlocks in the latest snapshot that no earlier call has returned. */
json_t *detector_new_deadlocks(struct detector *detector);

/* The same for stalls: the chains behind threads that have waited `ns` for a lock. */
json_t *detector_new_stalls(struct detector *detector, int64_t ns);

/*
 * For a process that has ended: whether its first thread was still in a long wait, either for a
 * lock or, if it is taken to have been `killed`, for anything that only its own threads could end.
 */
bool detector_saw_killed_waiting(const struct detector *detector, pid_t pid, bool killed);

void detector_free(struct detector *detector);

#endif
