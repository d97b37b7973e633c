/*
 * Which record belongs to which object.
 *
 * An object with spare bytes carries its record's index there. New memory has no such tag, which
 * is how a lock that was never destroyed is told from the next one at its address. The other
 * objects are found by address; POSIX makes a program initialise those that are locks.
 */
#ifndef STILE_TRACE_REGISTRY_H
#define STILE_TRACE_REGISTRY_H

#include "sys/observe.h"
#include "trace/stack.h"

_Static_assert(TRACE_MAX_LOCKS <= 1 << (32 - OBSERVER_TAG_SHIFT), "an index fits in a tag");

struct object {
    void *address;
    uint32_t *tag; /* or NULL */
    uint8_t kind;
    bool may_be_shared;
};

static inline uint32_t lock_index(const struct trace_lock *lock)
{
    return (uint32_t)(lock - segment()->locks);
}

/* A tag that was copied with its object, or inherited through fork, names another address. */
static inline struct trace_lock *find_by_tag(const void *address, const uint32_t *tag)
{
    /* Pairs with the release in stile__lock_register. */
    uint32_t index = (load(tag, ACQUIRE) >> OBSERVER_TAG_SHIFT) % TRACE_MAX_LOCKS;
    struct trace_lock *lock = &segment()->locks[index];
    return likely(load(&lock->identity.address, RELAXED) == (uintptr_t)address) ? lock : NULL;
}

/* Takes no lock, so it is safe in a signal handler. */
struct trace_lock *stile__lock_at(const void *address);

static inline struct trace_lock *find_lock(const struct object *object)
{
    if (likely(object->tag))
        return find_by_tag(object->address, object->tag);
    struct trace_lock *lock = stile__lock_at(object->address);
    return lock && lock->identity.kind == object->kind && !lock->tagged ? lock : NULL;
}

/* Gives `object` a record, at its first use. NULL if there is no room. */
struct trace_lock *stile__lock_register(const struct object *object, const struct origin *origin);

/* Whatever lay at `address` has been destroyed or overwritten. */
void stile__lock_forget(const void *address);

#endif
