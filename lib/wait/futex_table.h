/*
 * Lets a program's own FUTEX_WAKE reach a thread that spins in its FUTEX_WAIT, with no system call.
 * To the program it is as if that thread had been in the kernel's queue, and had been chosen.
 *
 * That holds only for a spinner that is confirmed: one that has seen the expected value since it
 * joined. Any other may be a thread that the kernel would turn away, so it gets a wake only if
 * nobody sleeps who could be waiting for that.
 *
 * The limits of wait/spinner.h hold here too: a spinner is trusted for SPINNER_TIMEOUT, a wake goes
 * to the kernel at least every STARVATION_TIME, and real-time sleepers are never passed over.
 */
#ifndef STILE_WAIT_FUTEX_TABLE_H
#define STILE_WAIT_FUTEX_TABLE_H

#include "sys/atomic.h"
#include "sys/clock.h"

/* A `key` names a futex: its address, plus 1 if it is private. */

/* One spinner's entry. All zero if it has none, which every call accepts. */
struct futex_entry {
    uint64_t *state;
    uint64_t waiting; /* what the state is until the thread is woken */
};

struct futex_entry stile__futex_table_join(uintptr_t key);

/* The caller has read the expected value since it joined, SEQ_CST. */
void stile__futex_table_confirm(struct futex_entry *entry);

static inline bool futex_entry_is_woken(const struct futex_entry *entry)
{
    return entry->state && load(entry->state, RELAXED) != entry->waiting;
}

/* Returns true if the thread was woken, and then acquires from its waker. */
bool stile__futex_table_leave(struct futex_entry *entry);

/* `change` is 1 before a sleep in the kernel, and -1 after. */
void stile__futex_table_count_sleeper(uintptr_t key, int change);

bool stile__futex_table_has_sleepers(uintptr_t key);

/* Returns true if a spinner has taken the wake. If not, it is for the kernel. */
bool stile__futex_table_wake_one(uintptr_t key);

/* The kernel still has to wake its own. */
void stile__futex_table_wake_all(uintptr_t key);

#endif
