#include "sync/reader_slots.h"

#include <stddef.h>

/* A collection reads a line for each row in use: about a microsecond, if most are idle. */
#define SLOT_ROWS 256

static struct {
    _Alignas(CACHE_LINE) const void *slots[SLOT_COLUMNS];
} rows[SLOT_ROWS];

/* Rows are dealt in turn and never given back, which would need a hook at thread exit. */
static uint64_t rows_dealt;

DEFINE_FAST_TLS(struct reading_thread, stile__reader);

void stile__slots_join(void)
{
    /* Sequentially consistent, so that a collector that must see this row's slots sees the row. */
    FAST_TLS(stile__reader).row = rows[fetch_add(&rows_dealt, 1, SEQ_CST) % SLOT_ROWS].slots;
}

uint32_t stile__slots_collect(const void *lock)
{
    uint64_t dealt = load(&rows_dealt, SEQ_CST);
    unsigned column = slot_column(lock);
    uint32_t collected = 0;

    for (size_t row = 0; row < dealt && row < SLOT_ROWS; row++) {
        const void **slot = &rows[row].slots[column];
        const void *seen = load(slot, SEQ_CST);
        if (seen == lock && cas(slot, &seen, NULL, SEQ_CST, SEQ_CST))
            collected++;
    }
    return collected;
}
