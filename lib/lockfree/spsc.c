/*
 * Lamport's ring (1983). One slot always stays vacant, which tells full from empty.
 *
 * Each end works inline through a run of slots that it knows to be its own, and comes here for the
 * next run. Only then does it read the other end's position, with an acquire that pairs with the
 * release that publishes it.
 */
#include <stile/spsc.h>

#include "lockfree/backoff.h"
#include "rcu/memory.h"
#include "sys/atomic.h"
#include "sys/observe.h"

/*
 * An end that follows close behind the other takes each cache line while it is still being used,
 * and both slow to the pace of that traffic. So in a fast stream, an end that finds only a short
 * run backs off first, for 1 ns a slot. With 1,024 slots that saves a third of the time an item.
 *
 * The stream is fast if the last run had FAST_RUN slots. Requests and replies, or items more than
 * about 60 ns apart, never make such runs, and so are never delayed.
 */
#define FAST_RUN        16
#define SHORT_RUN       256
#define LONGEST_BACKOFF MICROSECONDS

/* Slots. Fetching a whole run at once, to write if it is the producer's, saves a further eighth. */
#define MOST_PREFETCHED 1024
#define SLOTS_A_LINE    (PREFETCH_STRIDE / sizeof(void *))

enum end {
    PRODUCER,
    CONSUMER,
};

struct stile_spsc {
    struct stile_spsc_end_ ends[2];
    struct {
        _Alignas(CACHE_LINE) size_t slots;
    } last_run[2]; /* each private to its end */
    _Alignas(CACHE_LINE) size_t slot_count;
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
    queue->ends[PRODUCER] = (struct stile_spsc_end_){queue->slots, queue->slots, queue->slots};
    queue->ends[CONSUMER] = queue->ends[PRODUCER];
    *out = queue;
    return 0;
}

void stile_spsc_destroy(stile_spsc_t *queue)
{
    free(queue);
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* A published position may be one past the last slot, which stands for the first. */
static size_t slots_ready(stile_spsc_t *queue, enum end end)
{
    ptrdiff_t count = (ptrdiff_t)queue->slot_count;
    void **other = load(&queue->ends[!end].published, ACQUIRE);
    ptrdiff_t ready = other - queue->ends[end].next - (end == PRODUCER);
    if (ready < 0)
        return (size_t)(ready + count);
    return (size_t)(ready == count ? 0 : ready);
}

static size_t find_run(stile_spsc_t *queue, enum end end)
{
    size_t run = slots_ready(queue, end);
    if (queue->last_run[end].slots >= FAST_RUN && run < least(SHORT_RUN, queue->slot_count / 4)) {
        back_off((int64_t)least(queue->slot_count, LONGEST_BACKOFF));
        run = slots_ready(queue, end);
    }
    /* An observer must hear of every item, so each is a run of its own. */
    if (unlikely(stile_observed_) && run > 0) {
        run = 1;
        observe_acquire(&queue->ends[!end].published);
        observe_release(&queue->ends[end].published);
    }
    queue->last_run[end].slots = run;
    return run;
}

bool stile_spsc_renew_(stile_spsc_t *queue, int end)
{
    struct stile_spsc_end_ *self = &queue->ends[end];
    void **beyond = queue->slots + queue->slot_count;
    if (self->next == beyond)
        self->next = queue->slots;
    size_t run = least(find_run(queue, (enum end)end), (size_t)(beyond - self->next));
    self->limit = self->next + run;

    for (size_t i = SLOTS_A_LINE; i < least(run, MOST_PREFETCHED); i += SLOTS_A_LINE) {
        if (end == PRODUCER)
            cpu_prefetch_to_write(self->next + i);
        else
            cpu_prefetch_to_read(self->next + i);
    }
    return run > 0;
}
