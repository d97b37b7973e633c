/* Who is waiting for whom in a running image, at one moment. */
#ifndef STILE_DIAGNOSE_WAITS_H
#define STILE_DIAGNOSE_WAITS_H

#include "diagnose/describe.h"
#include "diagnose/graph.h"
#include "diagnose/tasks.h"

/* A thread that has a record. */
struct party {
    uint32_t index; /* of that */
    uint32_t tid;
    uint32_t sequence;
    uint64_t handle;
    struct trace_wait wait;
    const struct task *task; /* NULL if it has exited */
    bool stuck;              /* blocked without a deadline, in the same wait as at the last look */

    /* Of what it waits for, if it is stuck and not in a join. */
    struct trace_identity identity;
    uint32_t generation;
    uint32_t owner;
    bool handed_over;
};

/* An arc says that one party cannot go on before another does. */
struct waits {
    ARRAY(struct party) parties;
    task_list_t tasks;
    struct graph graph;
};

/*
 * Lists the parties. `sequences` carries what is needed from one look to the next. Returns whether
 * enough of them stand still to be worth asking the kernel about.
 */
bool waits_glance(struct waits *waits, struct recording *recording, struct map *sequences,
                  size_t live_threads);

/* Given `tasks`, with the stuck flag cleared on parties that are not blocked, makes the graph. */
void waits_link(struct waits *waits, struct recording *recording);

/* Fills `tasks`, and clears the flag of each party that the kernel does not show blocked. */
bool waits_confirm(struct waits *waits, struct recording *recording, int proc);

void waits_free(struct waits *waits);

static inline bool is_joining(const struct party *party)
{
    return party->wait.lock == 0;
}

/* Whether the hold is in force. If so, leaves its lock in `*lock`. */
bool hold_stands(struct recording *recording, const struct trace_hold *hold,
                 struct trace_lock *lock);

#endif
