/*
 * A ring in which one double-width swap of a slot is the whole of a push or a pop. Nothing is
 * reserved beforehand, so a thread that stops holds nothing that the others need, and "full" and
 * "empty" are exact. (After Tsigas and Zhang, 2001, with a lap count against ABA.)
 *
 * Items take consecutive positions. A position is a lap in the high bits and a slot's index in the
 * low bits. A slot's tag is the lap that it serves, plus FILLED while it holds that lap's item, and
 * only ever rises: 2^63 operations would have to pass for one to come round again.
 *
 * `tail` and `head` are hints. Every earlier position has been pushed, or popped; later ones may
 * have been too, since a slow thread can store an old hint. The tags tell, and a thread walks on.
 */
#include <stile/mpmc.h>

#include "lockfree/backoff.h"
#include "rcu/memory.h"
#include "sys/observe.h"
#include "sys/pair.h"

#define FILLED 1U

struct stile_mpmc {
    uint64_t last_index;
    uint64_t lap; /* what a lap adds to a position: a power of two above last_index and FILLED */
    _Alignas(CACHE_LINE) uint64_t tail;
    _Alignas(CACHE_LINE) uint64_t head;
    _Alignas(CACHE_LINE) struct pair slots[];
};

int stile_mpmc_create(stile_mpmc_t **out, size_t capacity)
{
    if (!out || capacity == 0 || capacity > LARGEST_OBJECT / sizeof(struct pair))
        return EINVAL;
    stile_mpmc_t *queue = allocate_lines(sizeof *queue + capacity * sizeof(struct pair));
    if (!queue)
        return ENOMEM;
    queue->last_index = capacity - 1;
    for (queue->lap = 2; queue->lap < capacity;)
        queue->lap *= 2;
    *out = queue;
    return 0;
}

void stile_mpmc_destroy(stile_mpmc_t *queue)
{
    free(queue);
}

static uint64_t index_of(const stile_mpmc_t *queue, uint64_t position)
{
    return position & (queue->lap - 1);
}

static uint64_t lap_of(const stile_mpmc_t *queue, uint64_t position)
{
    return position & ~(queue->lap - 1);
}

static uint64_t after(const stile_mpmc_t *queue, uint64_t position)
{
    return index_of(queue, position) == queue->last_index ? lap_of(queue, position) + queue->lap
                                                          : position + 1;
}

/*
 * Where to look next, given that the position in this lap and slot has been dealt with. A hint is
 * released and acquired, so whoever follows it also sees the swaps that it speaks of.
 */
static uint64_t catch_up(const stile_mpmc_t *queue, const uint64_t *hint, uint64_t lap,
                         uint64_t index)
{
    uint64_t known = after(queue, lap + index);
    uint64_t hinted = load(hint, ACQUIRE);
    return hinted > known ? hinted : known;
}

bool stile_mpmc_try_push(stile_mpmc_t *queue, void *item)
{
    observe_release(&queue->tail);
    uint64_t position = load(&queue->tail, ACQUIRE);
    for (;;) {
        uint64_t index = index_of(queue, position);
        uint64_t lap = lap_of(queue, position);
        struct pair *slot = &queue->slots[index];
        uint64_t tag = pair_tag(slot);
        if (tag < lap)
            return false; /* The item of a lap ago is still here, so all later ones are too. */
        if (tag > lap)
            position = catch_up(queue, &queue->tail, lap_of(queue, tag - FILLED), index);
        else if (pair_cas(slot, (struct pair){tag, NULL}, (struct pair){tag + FILLED, item}))
            break;
        else
            back_off(CONTENTION_BACKOFF);
    }
    store(&queue->tail, after(queue, position), RELEASE);
    observe_acquire(&queue->head);
    return true;
}

bool stile_mpmc_try_pop(stile_mpmc_t *queue, void **item)
{
    observe_release(&queue->head);
    uint64_t position = load(&queue->head, ACQUIRE);
    struct pair seen;
    for (;;) {
        uint64_t index = index_of(queue, position);
        uint64_t lap = lap_of(queue, position);
        struct pair *slot = &queue->slots[index];
        seen.tag = pair_tag(slot);
        seen.item = pair_item(slot);
        if (seen.tag < lap + FILLED)
            return false; /* Not pushed yet, so no later position is. */
        if (seen.tag > lap + FILLED)
            position = catch_up(queue, &queue->head, lap_of(queue, seen.tag) - queue->lap, index);
        else if (pair_cas(slot, seen, (struct pair){lap + queue->lap, NULL}))
            break;
        else
            back_off(CONTENTION_BACKOFF);
    }
    store(&queue->head, after(queue, position), RELEASE);
    observe_acquire(&queue->tail);
    *item = seen.item;
    return true;
}
