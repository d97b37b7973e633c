/*
 * A table in which a reader can record its hold on a lock without writing to the lock (BRAVO; Dice
 * and Kogan, 2019). Each thread has a row, and each lock hashes to a column. A slot is empty or
 * holds a lock's address, and then stands for one read hold. It does not matter whose, so threads
 * may share a row.
 */
#ifndef STILE_SYNC_READER_SLOTS_H
#define STILE_SYNC_READER_SLOTS_H

#include "sys/atomic.h"
#include "sys/cpu.h"

#define SLOT_COLUMNS 8

/* The calling thread's row. NULL until it asks for one. */
extern INTERNAL __thread const void **stile__slot_row;

void stile__slots_join(void);

/* Empties every slot that holds `lock`, and returns how many. */
uint32_t stile__slots_collect(const void *lock);

static inline unsigned slot_column(const void *lock)
{
    return address_hash(lock) % SLOT_COLUMNS;
}

/* Sequentially consistent, as the reader's half of the handshake in rwlock.h. */
static inline bool slot_fill(const void *lock)
{
    const void **row = stile__slot_row;
    return row && cas_from(&row[slot_column(lock)], NULL, lock, SEQ_CST);
}

/*
 * Release orders the read section before a collector that finds the slot empty. Acquire on failure
 * carries along the section of another thread that emptied it, whose hold the caller will release.
 */
static inline bool slot_empty(const void *lock)
{
    const void **row = stile__slot_row;
    const void *seen = lock;
    return row && cas(&row[slot_column(lock)], &seen, NULL, ACQ_REL, ACQUIRE);
}

#endif
