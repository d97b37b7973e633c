/* What each thread of a running program waits for, at one moment. */
#ifndef STILE_TOOLS_OBSERVE_WAITS_H
#define STILE_TOOLS_OBSERVE_WAITS_H

#include "base/map.h"
#include "base/memory.h"
#include "observe/recording.h"
#include "observe/tasks.h"

/* A thread that has a record. */
struct wait_node {
    uint32_t index; /* of that */
    uint32_t tid;
    uint32_t sequence;
    uint64_t handle;
    struct trace_wait wait;
    const struct task *task; /* NULL if it has exited */
    bool stuck;              /* blocked without a deadline, in the same wait as at the last poll */

    /* Of what it waits for, if it is stuck and not in a join. */
    struct trace_identity identity;
    uint32_t generation;
    uint32_t owner;
    bool foreign_release;
};

/* All zero is empty. */
struct waits {
    ARRAY(struct wait_node) nodes;
    task_list_t tasks;
};

/*
 * Lists the threads. `sequences` carries what is needed from one poll to the next. Returns whether
 * enough of them are stuck to be worth asking the kernel about.
 */
bool waits_read(struct waits *waits, struct recording *recording, struct map *sequences,
                size_t live_threads);

/* Fills `tasks`, and clears the flag of each thread that the kernel does not show blocked. */
bool waits_confirm(struct waits *waits, struct recording *recording, int proc);

void waits_free(struct waits *waits);

static inline bool is_joining(const struct wait_node *node)
{
    return node->wait.lock == 0;
}

/* Whether it waits for a semaphore used as a lock: each thread that posted had waited first. */
static inline bool is_held_semaphore(const struct wait_node *waiter)
{
    return !is_joining(waiter) && waiter->identity.kind == KIND_SEM && !waiter->foreign_release &&
           waiter->owner != 0 && waiter->owner != waiter->index;
}

#endif
