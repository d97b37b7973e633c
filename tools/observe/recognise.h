/*
 * Telling what a thread waits for. A new kind of wait is a new recogniser in one of the files named
 * here. One that is not sure leaves the holder out, or the whole wait to the outside world.
 */
#ifndef STILE_TOOLS_OBSERVE_RECOGNISE_H
#define STILE_TOOLS_OBSERVE_RECOGNISE_H

#include "observe/snapshot.h"

/* Fills in the wait of a thread that is asleep in a system call. It may add processes. */
void recognise_wait(struct snapshot *snapshot, struct wait_thread *thread);

/* Its parts. Each returns false if the wait is not of its sort. */
bool recognise_futex(struct snapshot *snapshot, struct wait_thread *thread); /* futex_waits.c */
bool recognise_file(struct snapshot *snapshot, struct wait_thread *thread);  /* file_waits.c */

/* For a futex that may be part of such a lock, by where that keeps its holder: lock_holders.c. */
bool recognise_gil(struct snapshot *snapshot, struct wait_thread *thread);
bool recognise_stdio_lock(struct snapshot *snapshot, struct wait_thread *thread);
bool recognise_mutex(struct snapshot *snapshot, struct wait_thread *thread);
void recognise_inheriting_mutex(struct snapshot *snapshot, struct wait_thread *thread);
void find_rwlock_writer(struct snapshot *snapshot, struct wait_thread *thread);

/* Whether the thread, which was waiting for the GIL, cannot have had it since. */
bool gil_has_not_moved(struct wait_process *process, const struct wait *before);

/* The id in what a pthread_t points to, or 0 if that is no thread's descriptor. */
uint32_t descriptor_tid(struct wait_process *process, uint64_t descriptor);

/* Notes each thread's record, and later adds what that says to the waits: recorded_waits.c. */
void find_records(struct snapshot *snapshot, struct wait_process *process);
void recognise_recorded_waits(struct snapshot *snapshot, struct wait_process *process);

/* Whether the recording still has the thread in the same wait. */
bool record_is_unchanged(const struct snapshot *snapshot, const struct wait_thread *thread);

/* Whether it waits for a semaphore used as a lock: each thread that posted had waited first. */
static inline bool is_held_semaphore(const struct wait_thread *waiter)
{
    const struct trace_lock *object = &waiter->object;
    return waiter->wait_is_recorded && waiter->wait.kind == WAIT_SEMAPHORE &&
           !object->foreign_release && object->owner != 0 && object->owner != waiter->record;
}

void free_open_files(struct open_files *files);

#endif
