/*
 * Lamport's ring. Each side keeps a private copy of the other's index, and reads the real one only
 * when the copy says stop. One slot always stays vacant, which tells full from empty.
 */
#include <stile/spsc.h>

#include "rcu/memory.h"
#include "sys/atomic.h"
#include "sys/observe.h"

struct side {
    _Alignas(CACHE_LINE) size_t index; /* the next slot that this side will use */
    _Alignas(CACHE_LINE) size_t mine;
    size_t other; /* the other side's index as last read; private */
};

struct stile_spsc {
    size_t slot_count;
    struct side producer;
    struct side consumer;
    _Alignas(CACHE_LINE) void *slots[];
};

int stile_spsc_create(stile_spsc_t **out, size_t capacity)
{
    if (!out || capacity == 0 || capacity > LARGEST_OBJECT / sizeof(void *))
        return EINVAL;
    stile_spsc_t *queue = allocate_lines(sizeof *queue + (capacity + 1) * sizeof(void *));
    if (!queue)
        return ENOMEM;
    queue->slot_count = capacity + 1;
    *out = queue;
    return 0;
}

void stile_spsc_destroy(stile_spsc_t *queue)
{
    free(queue);
}

static size_t after(const stile_spsc_t *queue, size_t index)
{
    return index + 1 == queue->slot_count ? 0 : index + 1;
}

bool stile_spsc_try_push(stile_spsc_t *queue, void *item)
{
    struct side *self = &queue->producer;
    size_t index = self->mine;
    size_t next = after(queue, index);
    if (unlikely(next == self->other)) {
        self->other = load(&queue->consumer.index, ACQUIRE);
        if (next == self->other)
            return false;
        observe_acquire(&queue->consumer);
    }
    queue->slots[index] = item;
    observe_release(self);
    self->mine = next;
    store(&self->index, next, RELEASE);
    return true;
}

bool stile_spsc_try_pop(stile_spsc_t *queue, void **item)
{
    struct side *self = &queue->consumer;
    size_t index = self->mine;
    if (unlikely(index == self->other)) {
        self->other = load(&queue->producer.index, ACQUIRE);
        if (index == self->other)
            return false;
        observe_acquire(&queue->producer);
    }
    *item = queue->slots[index];
    observe_release(self);
    self->mine = after(queue, index);
    store(&self->index, self->mine, RELEASE);
    return true;
}
