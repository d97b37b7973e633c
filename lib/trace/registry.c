#include "trace/registry.h"

#include <sched.h>

#include "trace/profile.h"
#include "trace/unpublished.h"

/*
 * The table lock costs two system calls, and a program may make a mutex and a condition variable
 * for each wait. So a profile keeps the record of a destroyed object that had a tag, and recycles
 * it for the next at that address without that lock. Past this many records it frees them.
 */
#define ROOM_FOR_DESTROYED (TRACE_MAX_LOCKS / 16)

/* A claim is brief, but its thread may be stopped. After so many yields, go unrecorded. */
#define CLAIM_TRIES 1000

static uint32_t *chain_of(uintptr_t address)
{
    return &segment()->lock_chains[hash_step(0, address) % LOCK_CHAINS];
}

static struct trace_lock *search(uintptr_t address)
{
    struct trace_lock *locks = segment()->locks;
    uint32_t index = load(chain_of(address), ACQUIRE); /* pairs with stile__lock_register */
    while (index && load(&locks[index].identity.address, ACQUIRE) != address)
        index = load(&locks[index].next, ACQUIRE);
    return index ? &locks[index] : NULL;
}

struct trace_lock *stile__lock_at(const void *address)
{
    /* A search that followed a freed record's link has acquired the count that went before it. */
    for (;;) {
        uint32_t removals = load(&stile__tracer.removals, ACQUIRE);
        struct trace_lock *lock = search((uintptr_t)address);
        if (lock || load(&stile__tracer.removals, RELAXED) == removals)
            return lock;
    }
}

static void free_record(struct trace_lock *lock)
{
    uint32_t *link = chain_of(lock->identity.address);
    while (*link != lock_index(lock))
        link = &segment()->locks[*link].next;
    store(link, lock->next, RELEASE);
    fetch_add(&stile__tracer.removals, 1, RELEASE);

    if (mode_is(TRACE_PROFILE))
        stile__stats_close(lock);
    store(&lock->identity.address, 0, RELAXED);
    store(&lock->stamp, lock->stamp + 1, RELAXED);
    lock->generation++;
    store(&lock->next, 0, RELEASE);
    lock->next_free = stile__tracer.free_locks;
    stile__tracer.free_locks = lock_index(lock);
}

static uint32_t take_record(void)
{
    uint32_t index = stile__tracer.free_locks;
    if (!index)
        return stile__table_extend(TABLE_LOCKS);
    stile__tracer.free_locks = segment()->locks[index].next_free;
    return index;
}

static void write_tag(uint32_t *tag, uint32_t index)
{
    uint32_t others = (1U << OBSERVER_TAG_SHIFT) - 1;
    uint32_t seen = load(tag, RELAXED);
    while (!cas(tag, &seen, (seen & others) | index << OBSERVER_TAG_SHIFT, RELEASE, RELAXED))
        continue;
}

static struct trace_lock *make_record(const struct object *object, uint32_t stack)
{
    uintptr_t address = (uintptr_t)object->address;
    struct trace_lock *predecessor = search(address);
    if (predecessor)
        free_record(predecessor);
    uint32_t index = take_record();
    if (!index)
        return NULL;

    struct trace_lock *lock = &segment()->locks[index];
    uint16_t module = stile__module_of(address);
    struct trace_identity identity = {0, stack, module, object->kind,
                                      !module && object->may_be_shared};
    *lock = (struct trace_lock){
        .identity = identity, .stamp = lock->stamp, .generation = lock->generation};
    if (mode_is(TRACE_PROFILE)) {
        lock->tagged = object->tag != NULL;
        stile__stats_open(lock, address);
    } else if (kind_is_lock(object->kind)) {
        stile__note_first_use(address, module, index);
    }
    store(&lock->identity.address, address, RELEASE);
    store(&lock->next, *chain_of(address), RELEASE);
    store(chain_of(address), index, RELEASE);
    if (object->tag)
        write_tag(object->tag, index);
    return lock;
}

static struct trace_lock *find_or_make(const struct object *object, uint32_t stack)
{
    struct table_guard guard;
    stile__tables_lock(&guard);
    struct trace_lock *lock = find_lock(object);
    if (!lock)
        lock = make_record(object, stack);
    stile__tables_unlock(&guard);
    return lock;
}

/* Of threads that use a new object at once, the first to claim the old record decides for all. */
static struct trace_lock *succeed(struct trace_lock *old, const struct object *object,
                                  uint32_t stack)
{
    for (int tries = 0; exchange(&old->claimed, true, ACQUIRE); tries++) {
        if (tries == CLAIM_TRIES || find_lock(object))
            return find_lock(object);
        sched_yield();
    }
    struct trace_lock *lock = find_lock(object);
    if (!lock && load(&old->identity.address, ACQUIRE) == (uintptr_t)object->address &&
        old->identity.kind == object->kind && old->tagged && stile__stats_recycle(old, stack)) {
        write_tag(object->tag, lock_index(old));
        lock = old;
    }
    lock = lock ? lock : find_or_make(object, stack);
    store(&old->claimed, false, RELEASE);
    return lock;
}

struct trace_lock *stile__lock_register(const struct object *object, const struct origin *origin)
{
    if (table_is_full(TABLE_LOCKS) && !load(&stile__tracer.free_locks, RELAXED) &&
        !stile__lock_at(object->address))
        return NULL;
    uint32_t stack = stile__stack_of(origin);
    struct trace_lock *old =
        mode_is(TRACE_PROFILE) && object->tag ? stile__lock_at(object->address) : NULL;
    return old ? succeed(old, object, stack) : find_or_make(object, stack);
}

void stile__lock_forget(const void *address)
{
    const struct trace_lock *old =
        is_recording() && !stile__self.inside ? stile__lock_at(address) : NULL;
    if (!old || (mode_is(TRACE_PROFILE) && old->tagged &&
                 load(&segment()->header.tables[TABLE_LOCKS].used, RELAXED) < ROOM_FOR_DESTROYED))
        return;
    struct table_guard guard;
    stile__tables_lock(&guard);
    struct trace_lock *lock = search((uintptr_t)address);
    if (lock)
        free_record(lock);
    stile__tables_unlock(&guard);
}
