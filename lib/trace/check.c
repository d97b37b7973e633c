#include "trace/check.h"

#include <string.h>

/* Under the table lock. */
static bool events_have_room(uint32_t count)
{
    struct trace_header *header = &segment()->header;
    /* Pairs with the command's release, made once it has read that far. */
    if (header->event_head + count - load(&header->event_tail, ACQUIRE) <= TRACE_MAX_EVENTS)
        return true;
    note_omission(OMITTED_FROM(TABLE_EVENTS));
    return false;
}

static void send_event(struct trace_event event)
{
    uint64_t head = segment()->header.event_head;
    segment()->events[head % TRACE_MAX_EVENTS] = event;
    store(&segment()->header.event_head, head + 1, RELEASE);
}

static void send_lock(enum trace_event_type type, const struct trace_hold *hold)
{
    struct trace_lock *lock = &segment()->locks[hold->lock];
    struct trace_event event = {
        .type = (uint8_t)type,
        .reading = (uint8_t)hold->reading,
        .stack = hold->stack,
        .lock = hold->lock,
        .generation = lock->generation,
        .identity = lock->identity,
    };
    send_event(event);
    if (lock->foreign_release && type != EVENT_FOREIGN_RELEASE) {
        event.type = EVENT_FOREIGN_RELEASE;
        send_event(event);
    }
    lock->in_events = true;
}

static void remember_nesting(uint64_t *set, uint64_t hash)
{
    for (unsigned way = NESTING_WAYS - 1; way > 0; way--)
        store(&set[way], set[way - 1], RELAXED);
    store(&set[0], hash, RELAXED);
}

static NOINLINE void send_nesting(const struct trace_hold *taken, uint64_t *set, uint64_t hash)
{
    const struct trace_thread *thread = stile__self.record;
    bool whole = true;
    stile__thread_read_name();
    struct table_guard guard;
    stile__tables_lock(&guard);
    if (events_have_room(2 * thread->hold_count + 1)) {
        struct trace_event event = {.type = EVENT_THREAD, .tid = thread->tid};
        memcpy(event.name, thread->name, sizeof event.name);
        send_event(event);
        for (const struct trace_hold *hold = thread->holds; hold < taken; hold++) {
            if (stile__is_unpublished(hold->lock, taken->lock))
                whole = false;
            else
                send_lock(EVENT_HELD, hold);
        }
        send_lock(EVENT_TAKEN, taken);
        /* What was left out will count if it comes again. */
        if (whole)
            remember_nesting(set, hash);
    }
    stile__tables_unlock(&guard);
}

static uint64_t hash_hold(uint64_t hash, const struct trace_hold *hold)
{
    uint64_t generation = segment()->locks[hold->lock].generation;
    return hash_step(hash, generation << 32 | hold->lock << 1 | hold->reading);
}

/* The cache may forget, since the command drops repeats as well. */
static void note_nesting(const struct trace_thread *thread, const struct trace_hold *taken)
{
    uint64_t hash = 0;
    for (const struct trace_hold *hold = thread->holds; hold < taken; hold++) {
        if (hold->lock == taken->lock)
            return; /* a read lock taken again waits for nobody */
        hash = hash_hold(hash, hold);
    }
    hash = hash_hold(hash, taken);
    uint64_t *set = segment()->nestings_sent[hash % NESTING_SETS];
    for (unsigned way = 0; way < NESTING_WAYS; way++) {
        if (load(&set[way], RELAXED) == hash)
            return;
    }
    send_nesting(taken, set, hash);
}

void stile__check_holds(struct trace_lock *lock, uint32_t stack, bool reading, bool waited)
{
    struct trace_thread *thread = stile__self.record;
    if (!reading) {
        /* Its last owner died, or the release was another process's. */
        if (unlikely(lock->owner))
            fetch_add(&lock->stamp, 1, RELAXED);
        store(&lock->owner, stile__self.index, RELAXED);
    }
    drop_stale_holds(thread);
    uint32_t count = thread->hold_count;
    if (unlikely(count >= TRACE_MAX_HOLDS)) {
        stile__self.unlisted_holds++;
        note_omission(OMITTED_HOLDS);
        return;
    }
    struct trace_hold *hold = &thread->holds[count];
    hold->lock = lock_index(lock);
    hold->stamp = load(&lock->stamp, RELAXED);
    hold->stack = stack;
    hold->reading = reading;
    thread->hold_count = count + 1;
    /* An unlisted lock might be the one that makes this order safe. */
    if (count > 0 && waited && !stile__self.unlisted_holds)
        note_nesting(thread, hold);
}

void stile__check_took(struct call *call)
{
    if (likely(kind_is_lock(call->object.kind))) {
        /* A routine that has run blocks nobody again, so no order leads to a once-flag. */
        stile__check_holds(call->lock, call_stack(call), call->reading,
                           call->patience == OBSERVE_FOREVER && call->object.kind != KIND_ONCE);
    } else if (call->object.kind == KIND_SEM &&
               load(&call->lock->identity.address, RELAXED) == (uintptr_t)call->object.address) {
        store(&call->lock->stack, call_stack(call), RELAXED);
        store(&call->lock->owner, stile__self.index, RELAXED);
    }
}

/* Such a lock is a signal between threads: waiting for it is not waiting for its holder. */
static NOINLINE void note_foreign_release(struct trace_lock *lock)
{
    fetch_add(&lock->stamp, 1, RELAXED);
    if (lock->foreign_release)
        return;
    struct table_guard guard;
    stile__tables_lock(&guard);
    lock->foreign_release = true;
    if (lock->in_events && events_have_room(1))
        send_lock(EVENT_FOREIGN_RELEASE, &(struct trace_hold){.lock = lock_index(lock)});
    stile__tables_unlock(&guard);
}

void stile__check_releases(struct trace_lock *lock, bool reading)
{
    struct trace_thread *thread = own_record();
    uint32_t owner = load(&lock->owner, RELAXED);
    note_release(lock_index(lock));
    if (!reading)
        store(&lock->owner, 0, RELAXED);
    if (unlikely(lock->identity.kind == KIND_SEM)) {
        if (!owner || owner != stile__self.index)
            store(&lock->foreign_release, true, RELAXED);
        return;
    }

    int position = likely(thread) ? find_hold(thread, lock_index(lock)) : -1;
    if (likely(position >= 0))
        drop_hold(thread, (uint32_t)position);
    else if (stile__self.unlisted_holds && (reading || owner == stile__self.index))
        stile__self.unlisted_holds--;
    else if (reading ? !stile__self.refused : owner != 0)
        note_foreign_release(lock);
}
