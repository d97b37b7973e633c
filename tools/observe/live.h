/* Snapshots of running processes. A sleeping thread is only read about, and never woken. */
#ifndef STILE_TOOLS_OBSERVE_LIVE_H
#define STILE_TOOLS_OBSERVE_LIVE_H

#include "observe/snapshot.h"

/* What to take a snapshot of. */
struct subject {
    pid_t pid;     /* with its descendants. If it is the caller's, then only they. */
    bool thorough; /* look closely also at threads that have only just gone to sleep */
    image_finder_t *find_image;
    void *context;
};

/* `previous`, which may be empty, tells how long each thread has waited. It is not changed. */
void snapshot_take(struct snapshot *snapshot, const struct subject *subject,
                   const struct snapshot *previous);

/* Whether the thread is still in the wait that the snapshot has for it. */
bool is_still_waiting(const struct snapshot *snapshot, const struct wait_thread *thread);

/*
 * Gets the stack of a running thread too, which pauses it for some microseconds. But it may first
 * have to wait for a processor, so this is only done while `*budget`, in nanoseconds, lasts.
 */
void fetch_stack(struct wait_thread *thread, int64_t *budget);

/* For recognisers. NULL if it has gone, is the caller, or is one too many. */
struct wait_process *take_in_process(struct snapshot *snapshot, pid_t pid);

/* Free their `items`. */
pid_list_t list_children(const struct wait_process *process);
pid_list_t list_own_children(void);

#endif
