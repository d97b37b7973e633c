/*
 * Michael and Scott's queue (1996), with a segment of many slots for each node. A push is one swap
 * that fills the first vacant slot, or links a segment whose first slot is filled. A pop is one
 * swap that counts a slot as taken. Slots are never reused, and segments are reclaimed through RCU.
 */
#include <stile/queue.h>

#include "lockfree/backoff.h"
#include "rcu/memory.h"
#include "rcu/throttle.h"
#include "sys/observe.h"
#include "sys/pair.h"

/* With the header, one 4 KiB page: what an empty queue holds. */
#define SEGMENT_SLOTS 240

enum slot_tag {
    VACANT,
    FILLED,
};

struct segment {
    _Alignas(CACHE_LINE) size_t filled; /* a hint: at least so many slots are */
    _Alignas(CACHE_LINE) size_t taken;
    struct segment *next; /* set once every slot is filled */
    stile_rcu_head_t head;
    _Alignas(CACHE_LINE) struct pair slots[SEGMENT_SLOTS];
};

/* `last` may lag by a segment, but never lags behind `first`. */
struct stile_queue {
    struct segment *first;
    struct segment *last;
};

int stile_queue_create(stile_queue_t **out)
{
    if (!out)
        return EINVAL;
    stile_queue_t *queue = allocate_lines(sizeof *queue);
    struct segment *segment = allocate_lines(sizeof *segment);
    if (!queue || !segment) {
        free(queue);
        free(segment);
        return ENOMEM;
    }
    *queue = (stile_queue_t){segment, segment};
    *out = queue;
    return 0;
}

void stile_queue_destroy(stile_queue_t *queue)
{
    if (!queue)
        return;
    for (struct segment *segment = queue->first, *next; segment; segment = next) {
        next = segment->next;
        free(segment);
    }
    free(queue);
}

static bool fill_slot(struct segment *segment, void *item)
{
    for (size_t i = load(&segment->filled, ACQUIRE); i < SEGMENT_SLOTS; i++) {
        struct pair *slot = &segment->slots[i];
        if (pair_tag(slot) == FILLED)
            continue;
        if (pair_cas(slot, (struct pair){VACANT, NULL}, (struct pair){FILLED, item})) {
            store(&segment->filled, i + 1, RELEASE);
            return true;
        }
        back_off(CONTENTION_BACKOFF);
    }
    return false;
}

/* Returns 0, ENOMEM, or EAGAIN if another thread extended the queue first. */
static int extend(struct segment *full, void *item)
{
    struct segment *fresh = allocate_lines(sizeof *fresh);
    if (!fresh)
        return ENOMEM;
    fresh->slots[0] = (struct pair){FILLED, item};
    if (cas_from(&full->next, NULL, fresh, SEQ_CST))
        return 0;
    free(fresh);
    return EAGAIN;
}

int stile_queue_push(stile_queue_t *queue, void *item)
{
    STILE_RCU_READ_GUARD();
    observe_release(queue);
    for (;;) {
        struct segment *last = load(&queue->last, ACQUIRE);
        if (fill_slot(last, item))
            return 0;
        struct segment *next = load(&last->next, SEQ_CST);
        if (next) {
            cas_from(&queue->last, last, next, RELEASE);
            continue;
        }
        int error = extend(last, item);
        if (error != EAGAIN)
            return error;
    }
}

/* Once neither end points at the segment, no later read section can reach it. */
static void drop_segment(stile_queue_t *queue, struct segment *spent, struct segment *next)
{
    cas(&queue->last, &(struct segment *){spent}, next, ACQ_REL, ACQUIRE);
    if (cas_from(&queue->first, spent, next, ACQ_REL))
        stile__rcu_retire(&spent->head, free, spent, sizeof *spent);
}

bool stile_queue_try_pop(stile_queue_t *queue, void **item)
{
    STILE_RCU_READ_GUARD();
    for (;;) {
        struct segment *first = load(&queue->first, ACQUIRE);
        size_t taken = load(&first->taken, SEQ_CST);
        if (taken == SEGMENT_SLOTS) {
            struct segment *next = load(&first->next, SEQ_CST);
            if (!next)
                return false;
            drop_segment(queue, first, next);
        } else if (pair_tag(&first->slots[taken]) == VACANT) {
            return false;
        } else if (cas_from(&first->taken, taken, taken + 1, SEQ_CST)) {
            observe_acquire(queue);
            *item = pair_item(&first->slots[taken]);
            return true;
        } else {
            back_off(CONTENTION_BACKOFF);
        }
    }
}
