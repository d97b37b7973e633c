/*
 * Lets a program's own FUTEX_WAKE reach a thread that spins in its FUTEX_WAIT, with no system call.
 * To the program it is as if that thread had been in the kernel's queue, and had been chosen.
 *
 * That holds for a spinner that is confirmed: it has seen the expected value since it joined, and
 * no wake has gone past it to the kernel. One that has not looked yet may be a thread that the
 * kernel would turn away, so it gets a wake only if nobody sleeps who could be waiting for that.
 * The table must therefore know of every sleeper: it leaves a shared futex's wakes to the kernel,
 * and all of them once the program has used a call that can put a sleeper on a futex unseen.
 *
 * The limits of wait/spinner.h hold here too: a spinner is trusted for SPINNER_TIMEOUT, a wake goes
 * to the kernel at least every STARVATION_TIME, and real-time sleepers are never passed over.
 */
#ifndef STILE_WAIT_FUTEX_TABLE_H
#define STILE_WAIT_FUTEX_TABLE_H

#include "sys/atomic.h"
#include "sys/clock.h"

/* A `key` names a futex: its address, plus this if it is private. */
#define FUTEX_KEY_PRIVATE 1U

/* One spinner's entry. All zero if it has none, which every call accepts. */
struct futex_entry {
    uint64_t *state;
    uint64_t taken; /* the state's time */
};

struct futex_entry stile__futex_table_join(uintptr_t key);

/* The caller has read the expected value since it joined. */
void stile__futex_table_confirm(const struct futex_entry *entry);

bool stile__futex_table_is_woken(const struct futex_entry *entry);

/* Returns true if the thread was woken, and then acquires from its waker. */
bool stile__futex_table_leave(const struct futex_entry *entry);

/* `change` is 1 before a sleep in the kernel, and -1 after. */
void stile__futex_table_count_sleeper(uintptr_t key, int change);

bool stile__futex_table_has_sleepers(uintptr_t key);

/*
 * Wakes up to `count` spinners, and returns how many. If that is fewer, the caller has the kernel
 * wake the rest.
 */
int stile__futex_table_wake(uintptr_t key, int count);

/* From now on, there may be sleepers that the table has not counted. */
void stile__futex_table_close(void);

#endif
