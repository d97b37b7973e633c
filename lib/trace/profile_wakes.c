/*
 * Who woke whom. A waker leaves a note under the object's address, and a thread whose wait has
 * ended claims the earliest one since it came that still has a wake to give. The notes lie apart
 * from the object's record, since a waker may destroy the object before the woken thread runs.
 *
 * Nothing here takes a lock. A race may lose a note or mix two, and no index goes out of range.
 */
#include "trace/profile.h"

static struct wake_set *set_of(const void *address)
{
    return &segment()->wake_sets[hash_step(0, (uintptr_t)address) % WAKE_SETS];
}

void stile__wake_expect(const void *address, int64_t now)
{
    struct wake_set *set = set_of(address);
    store(&set->arrived_at, now, RELAXED);
    fetch_add(&set->waiters, 1, RELAXED);
}

void stile__wake_forgo(const void *address)
{
    fetch_sub(&set_of(address)->waiters, 1, RELAXED);
}

static void leave_note(struct wake note)
{
    struct wake_set *set = set_of(note.address);
    struct wake *wake = &set->wakes[fetch_add(&set->written, 1, RELAXED) % WAKE_WAYS];
    store(&wake->address, NULL, RELAXED);
    store(&wake->at, note.at, RELAXED);
    store(&wake->stack, note.stack, RELAXED);
    store(&wake->thread, stile__self.index, RELAXED);
    store(&wake->left, note.left, RELAXED);
    store(&wake->by_holder, note.by_holder, RELAXED);
    store(&wake->address, note.address, RELEASE); /* pairs with stile__wake_claim */
}

void stile__wake_by_holder(const void *address, uint32_t stack, int64_t now)
{
    leave_note((struct wake){address, now, stack, .left = TRACE_MAX_THREADS, .by_holder = true});
}

/* Adds to the latest note if that is for the same wake, so that a burst pushes no other out. */
static bool repeat_note(const void *address, uint32_t stack, int32_t count)
{
    struct wake_set *set = set_of(address);
    struct wake *wake = &set->wakes[(load(&set->written, RELAXED) - 1) % WAKE_WAYS];
    int32_t left = load(&wake->left, RELAXED);
    bool same = load(&wake->address, RELAXED) == address && load(&wake->stack, RELAXED) == stack &&
                load(&wake->thread, RELAXED) == stile__self.index && left > 0 &&
                load(&wake->at, RELAXED) >= load(&set->arrived_at, RELAXED);
    if (same && left < TRACE_MAX_THREADS)
        fetch_add(&wake->left, count, RELAXED);
    return same;
}

void stile__profile_wakes(const void *address, int32_t count, const struct origin *origin)
{
    if (!mode_is(TRACE_PROFILE) || !load(&set_of(address)->waiters, RELAXED) || !thread_is_traced())
        return;
    uint32_t stack = stile__stack_of(origin);
    count = count < TRACE_MAX_THREADS ? count : TRACE_MAX_THREADS;
    if (repeat_note(address, stack, count))
        return;
    int64_t now = stile__now();
    stile__thread_refresh_name(now);
    leave_note((struct wake){address, now, stack, .left = count});
}

struct wake stile__wake_claim(const void *address, int64_t since)
{
    struct wake *wakes = set_of(address)->wakes;
    struct wake *chosen = NULL;
    struct wake claim = {0};
    for (struct wake *wake = wakes; wake < wakes + WAKE_WAYS; wake++) {
        if (load(&wake->address, ACQUIRE) != address || load(&wake->left, RELAXED) <= 0)
            continue;
        int64_t at = load(&wake->at, RELAXED);
        bool by_holder = load(&wake->by_holder, RELAXED);
        /* Others may have taken a lock first, so it is the last release that counts. */
        if (at >= since && (!chosen || (by_holder ? at > claim.at : at < claim.at))) {
            chosen = wake;
            claim = (struct wake){address, at, load(&wake->stack, RELAXED),
                                  load(&wake->thread, RELAXED), .by_holder = by_holder};
        }
    }
    if (chosen)
        fetch_sub(&chosen->left, 1, RELAXED);
    return claim;
}
