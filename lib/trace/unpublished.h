/*
 * Objects that are locked before they are published. Code often makes an object, locks it, and then
 * takes a list's lock to add it there, while all other code locks the list first. That is safe, as
 * nobody can have found the object in the list.
 *
 * So the first hold of a lock makes no order with an older lock, if this thread allocated or
 * initialised it, and has since neither released that older lock nor started a thread. Only the
 * latest few of each are remembered, and to forget is to report the order.
 */
#ifndef STILE_TRACE_UNPUBLISHED_H
#define STILE_TRACE_UNPUBLISHED_H

#include "trace/tracer.h"

enum {
    NEW_BLOCKS = 32, /* a constructor may allocate many between its object and the first lock */
    NEW_LOCKS = 4,
    RELEASE_SLOTS = 32,
};

/* Times are counts of this thread's blocks. Locks are known by their records' indices. */
struct new_objects {
    uint32_t clock;
    uint32_t lock_count;
    struct new_block {
        uintptr_t start;
        uint32_t size;
        uint32_t time;
    } blocks[NEW_BLOCKS];
    struct new_lock {
        uint32_t lock;
        uint32_t time; /* of its block */
    } locks[NEW_LOCKS];
    uint32_t released[RELEASE_SLOTS]; /* when any lock whose index falls here last was */
};

extern INTERNAL __thread struct new_objects stile__new;

static inline void note_new_block(const volatile void *start, size_t size)
{
    uint32_t time = ++stile__new.clock;
    stile__new.blocks[time % NEW_BLOCKS] =
        (struct new_block){(uintptr_t)start, (uint32_t)size, time};
}

static inline void note_release(uint32_t lock)
{
    stile__new.released[lock % RELEASE_SLOTS] = stile__new.clock;
}

/* This thread is the first to use the lock. */
void stile__note_first_use(uintptr_t address, bool is_global, uint32_t lock);

/* Whether a thread that holds `taken` cannot yet know of `held`. */
bool stile__is_unpublished(uint32_t held, uint32_t taken);

#endif
