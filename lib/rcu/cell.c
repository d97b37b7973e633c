/* A version never changes once it is published; an update swaps in a modified copy. */
#include <stile/cell.h>

#include "rcu/memory.h"
#include "sys/atomic.h"
#include "sys/observe.h"

struct version {
    stile_rcu_head_t head;
    uint64_t number;
    max_align_t value[];
};

struct stile_cell {
    struct version *current;
    size_t size;
};

static void retire(const stile_cell_t *cell, struct version *version)
{
    stile_rcu_defer(&version->head, free, version, sizeof *version + cell->size);
}

/* In a read section. SEQ_CST here and in the swap puts all cells' updates in one order. */
static struct version *current(const stile_cell_t *cell)
{
    struct version *version = load(&cell->current, SEQ_CST);
    observe_acquire(version);
    return version;
}

int stile_cell_create(stile_cell_t **out, const void *initial, size_t size)
{
    if (!out || size == 0 || size > LARGEST_OBJECT)
        return EINVAL;
    stile_cell_t *cell = allocate(sizeof *cell, 0);
    struct version *first = allocate(sizeof *first, size);
    if (!cell || !first) {
        free(cell);
        free(first);
        return ENOMEM;
    }
    first->number = 1;
    if (initial)
        memcpy(first->value, initial, size);
    else
        memset(first->value, 0, size);
    *cell = (stile_cell_t){first, size};
    *out = cell;
    return 0;
}

void stile_cell_destroy(stile_cell_t *cell)
{
    if (!cell)
        return;
    retire(cell, cell->current);
    free(cell);
}

const void *stile_cell_peek(const stile_cell_t *cell, uint64_t *version)
{
    const struct version *seen = current(cell);
    if (version)
        *version = seen->number;
    return seen->value;
}

uint64_t stile_cell_snapshot(const stile_cell_t *cell, void *copy)
{
    STILE_RCU_READ_GUARD();
    const struct version *seen = current(cell);
    memcpy(copy, seen->value, cell->size);
    return seen->number;
}

static void free_draft(struct version **draft)
{
    free(*draft);
}

/* The section keeps `old` from being freed and reused, so a swap that succeeds saw no update. */
int stile_cell_update(stile_cell_t *cell, int (*modify)(void *copy, void *context), void *context,
                      uint64_t *version)
{
    if (!modify)
        return EINVAL;
    /* `modify` may throw, or be cancelled. */
    struct version *draft __attribute__((cleanup(free_draft))) =
        allocate(sizeof *draft, cell->size);
    if (!draft)
        return ENOMEM;

    STILE_RCU_READ_GUARD();
    struct version *old;
    do {
        old = current(cell);
        draft->number = old->number + 1;
        memcpy(draft->value, old->value, cell->size);
        int refusal = modify(draft->value, context);
        if (refusal)
            return refusal;
        observe_release(draft);
    } while (!cas_from(&cell->current, old, draft, SEQ_CST));

    if (version)
        *version = draft->number;
    draft = NULL;
    retire(cell, old);
    return 0;
}
