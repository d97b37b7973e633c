/*
 * A table in which a reader can record its hold on a lock without writing to the lock (BRAVO; Dice
 * and Kogan, 2019). Each thread has a row, and each lock hashes to a column. A slot is empty or
 * holds a lock's address, and then stands for one read hold. It does not matter whose, so threads
 * may share a row.
 */
#ifndef STILE_SYNC_READER_SLOTS_H
#define STILE_SYNC_READER_SLOTS_H

#include "sys/atomic.h"
#include "sys/tls.h"

#define SLOT_COLUMN_BITS 3
#define SLOT_COLUMNS     (1 << SLOT_COLUMN_BITS)

struct reading_thread {
    const void **row; /* NULL until the thread asks for one */
    /* For each column, the read locks that the thread holds, in slots or not. */
    struct read_holds {
        uintptr_t count;
        uintptr_t addresses; /* XORed together, so with a count of 1 it is that lock's */
    } holds[SLOT_COLUMNS];
};

DECLARE_FAST_TLS(struct reading_thread, stile__reader);

void stile__slots_join(void);

/* Empties every slot that holds `lock`, and returns how many. */
uint32_t stile__slots_collect(const void *lock);

static inline unsigned slot_column(const void *lock)
{
    return address_hash(lock, SLOT_COLUMN_BITS);
}

/* `change` is 1 for a lock and -1 for an unlock. */
static inline void note_read_hold(const void *lock, int change)
{
    struct read_holds *holds = &FAST_TLS(stile__reader).holds[slot_column(lock)];
    holds->count += (uintptr_t)change;
    holds->addresses ^= (uintptr_t)lock;
}

/*
 * Whether this thread holds `lock` to read. May wrongly say yes, which only lets it pass a waiting
 * writer. Says no wrongly only if it has unlocked for others, and then the hold-back times out.
 */
static inline bool may_hold_to_read(const void *lock)
{
    const struct read_holds *holds = &FAST_TLS(stile__reader).holds[slot_column(lock)];
    return holds->count == 1 ? holds->addresses == (uintptr_t)lock
                             : holds->count || holds->addresses;
}

/* By a lock that this thread holds already, or by another in the same column. */
static inline bool slot_is_full(const void *lock)
{
    const void **row = FAST_TLS(stile__reader).row;
    return likely(row) && load(&row[slot_column(lock)], RELAXED);
}

/* Sequentially consistent, as the reader's half of the handshake in rwlock.h. */
static inline bool slot_fill(const void *lock)
{
    const void **row = FAST_TLS(stile__reader).row;
    return likely(row) && cas_from(&row[slot_column(lock)], NULL, lock, SEQ_CST);
}

/*
 * Release orders the read section before a collector that finds the slot empty. Acquire on failure
 * carries along the section of another thread that emptied it, whose hold the caller will release.
 */
static inline bool slot_empty(const void *lock)
{
    const void **row = FAST_TLS(stile__reader).row;
    if (unlikely(!row))
        return false;
    const void **slot = &row[slot_column(lock)];
    const void *seen = load(slot, ACQUIRE);
    return likely(seen == lock) && cas(slot, &seen, NULL, ACQ_REL, ACQUIRE);
}

#endif
