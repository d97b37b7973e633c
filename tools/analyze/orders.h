/* The orders in which one image has nested its locks, and the cycles among them. */
#ifndef STILE_TOOLS_ANALYZE_ORDERS_H
#define STILE_TOOLS_ANALYZE_ORDERS_H

#include "analyze/describe.h"
#include "base/map.h"
#include "base/memory.h"

struct order_lock {
    uint64_t id; /* see lock_id */
    struct trace_identity identity;
    bool foreign_release; /* then it may guard a cycle, but is part of none */
};

struct order_step {
    uint32_t lock; /* in orders.locks */
    uint32_t stack;
    uint32_t nesting;
    bool reading;
};

/* A thread held steps[first] up to steps[taken], and waited without a deadline for the last. */
struct nesting {
    uint32_t first, taken;
    uint32_t tid;
    char name[TRACE_NAME_SIZE];
};

/* All zero is empty. */
struct orders {
    ARRAY(struct order_lock) locks;
    ARRAY(struct order_step) steps;
    ARRAY(struct nesting) nestings;
    struct map lock_numbers; /* from an id to one more than its place in `locks` */
    struct map known;        /* the nestings' hashes */
    size_t kept;             /* steps, when destroyed locks were last dropped */

    struct nesting next; /* being received */
    bool receiving;

    struct map reported;   /* pairs of locks */
    struct map deadlocked; /* addresses of the locks in a deadlock that has been reported */
    bool overflowed;
    bool cut_short; /* a search ran out of steps */
};

static inline uint64_t lock_id(uint32_t index, uint32_t generation)
{
    return (uint64_t)generation << 32 | index;
}

/* Takes in the recording's events. Returns how many there were. */
size_t orders_receive(struct orders *orders, struct recording *recording);

/* Whether it is time to look for cycles, and then to drop the nestings of destroyed locks. */
bool orders_need_pruning(const struct orders *orders);
void orders_prune(struct orders *orders, struct recording *recording);

/*
 * Appends a finding for each cycle that could deadlock. `reported_code` remembers the code in those
 * found so far, in any process, so that the same fault on other locks is not found again.
 */
void orders_find_cycles(struct orders *orders, struct image *image, struct map *reported_code,
                        json_t *findings);

void orders_free(struct orders *orders);

#endif
