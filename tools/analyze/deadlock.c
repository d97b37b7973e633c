#include "analyze/deadlock.h"

#include <stdlib.h>

#include "analyze/explain.h"
#include "analyze/thread_describe.h"
#include "launch/signals.h"
#include "observe/recognise.h"

/* Between snapshots: short enough that a deadlock is confirmed within a second. */
#define LOOK_INTERVAL (130 * MILLISECONDS)

/* Asking the kernel about many threads is slow, so rest this many times as long as that took. */
#define REST_FACTOR 9

/* But no more than this much longer than it took. */
#define LONGEST_REST SECONDS

/* By detector_look_closely. The fewest span CONFIRM_TIME. */
#define FEWEST_LOOKS 3
#define MOST_LOOKS   12

void detector_look(struct detector *detector)
{
    struct snapshot fresh;
    snapshot_take(&fresh, &detector->subject, &detector->snapshot);
    /* Ctrl-C reaches the program as it does us, and a program that is dying explains nothing. */
    if (interrupt_is_pending()) {
        snapshot_free(&fresh);
        return;
    }
    wait_graph_free(&detector->graph);
    snapshot_free(&detector->snapshot);
    detector->snapshot = fresh;
    detector->graph = wait_graph_of(&fresh);
}

bool detector_poll(struct detector *detector)
{
    int64_t start = stile__now();
    if (start < detector->next_look)
        return false;
    detector_look(detector);
    int64_t cost = stile__now() - start;
    int64_t rest = min_of(REST_FACTOR * cost, LONGEST_REST + cost);
    detector->next_look = start + cost + (rest > LOOK_INTERVAL ? rest : LOOK_INTERVAL);
    return true;
}

static uint64_t hash_wait(const struct wait_thread *thread)
{
    uint64_t hash = hash_step(hash_step(0, thread->task.tid), thread->wait.address);
    return hash_step(hash, thread->wait_is_recorded ? thread->sequence : thread->registers.sp);
}

static bool still_stands(const struct snapshot *snapshot, const struct deadlock *deadlock)
{
    for (size_t i = 0; i < deadlock->core; i++) {
        if (!is_still_waiting(snapshot, deadlock->members.items[i]))
            return false;
    }
    return true;
}

/* A thread of a quiet process may be seen running because it polls, as one does for the GIL. */
static bool may_yet_settle(const struct wait_thread *thread)
{
    const thread_list_t *holders = &thread->wait.holders;
    if (!is_held_up(thread->wait.kind) || thread->wait.timed || thread->process->busy)
        return false;
    return thread->settled < CONFIRM_TIME ||
           (holders->count > 0 && holders->items[0]->wait.kind == WAIT_NONE);
}

static bool needs_another_look(const struct detector *detector, int looks)
{
    /* Until its threads have been seen again, a deadlock may have been read in mid-change. */
    for (size_t i = 0; i < detector->graph.deadlocks.count; i++) {
        if (!still_stands(&detector->snapshot, &detector->graph.deadlocks.items[i]))
            return true;
    }
    for (size_t i = 0; looks < MOST_LOOKS && i < detector->snapshot.threads.count; i++) {
        if (may_yet_settle(detector->snapshot.threads.items[i]))
            return true;
    }
    return looks < FEWEST_LOOKS;
}

void detector_look_closely(struct detector *detector)
{
    struct timespec pause = timespec_from_ns(CONFIRM_TIME / (FEWEST_LOOKS - 1));
    detector->subject.thorough = true;
    detector_look(detector);
    for (int looks = 1; needs_another_look(detector, looks); looks++) {
        nanosleep(&pause, NULL);
        detector_look(detector);
    }
}

json_t *detector_new_deadlocks(struct detector *detector)
{
    json_t *findings = json_array();
    for (size_t i = 0; i < detector->graph.deadlocks.count; i++) {
        const struct deadlock *deadlock = &detector->graph.deadlocks.items[i];
        uint64_t hash = hash_text(0, deadlock->kind);
        for (size_t j = 0; j < deadlock->core; j++)
            hash += hash_wait(deadlock->members.items[j]);
        if (map_get(&detector->reported, hash))
            continue;
        json_t *finding = describe_deadlock(&detector->snapshot, deadlock);
        /* Reading symbols can take seconds, in which the threads may have moved on. */
        if (still_stands(&detector->snapshot, deadlock) && map_add(&detector->reported, hash))
            json_array_append(findings, finding);
        json_decref(finding);
    }
    return findings;
}

/* Those who come later to the same lock, behind the same holder, are no news. */
static uint64_t hash_stall(const struct wait_thread *thread)
{
    const struct wait *wait = &thread->wait;
    uint64_t hash = hash_step(hash_step(0, (uint64_t)thread->process->status.pid), wait->address);
    return hash_step(hash, wait->holders.count ? wait->holders.items[0]->task.tid : 0);
}

json_t *detector_new_stalls(struct detector *detector, int64_t ns)
{
    const thread_list_t *threads = &detector->snapshot.threads;
    thread_list_t waiters = {0};
    for (size_t i = 0; i < threads->count; i++) {
        struct wait_thread *thread = threads->items[i];
        /* A mutex that other threads release is a signal, and a deadlock has had its report. */
        if (thread->process->own && thread->waited >= ns &&
            (waits_for_lock(thread->wait.kind) || is_held_semaphore(thread)) &&
            !(thread->wait_is_recorded && thread->object.foreign_release) &&
            !(detector->graph.stuck[thread->node] && detector->graph.deadlocks.count > 0) &&
            !map_get(&detector->reported, hash_stall(thread)))
            APPEND(waiters, thread);
    }
    for (size_t i = 0; i < waiters.count; i++)
        map_add(&detector->reported, hash_stall(waiters.items[i]));
    json_t *stalls = describe_stalls(&detector->snapshot, &waiters);
    free(waiters.items);
    return stalls;
}

bool detector_saw_killed_waiting(const struct detector *detector, pid_t pid, bool killed)
{
    const struct wait_process *process = snapshot_process(&detector->snapshot, pid);
    const struct wait_thread *first =
        process && process->threads.count > 0 ? process->threads.items[0] : NULL;
    struct task alive;
    if (!first || first->waited < CONFIRM_TIME || first->wait.timed ||
        read_task((uint32_t)pid, &alive))
        return false;
    if (first->wait_is_recorded && !record_is_unchanged(&detector->snapshot, first))
        return false;
    if (killed)
        return first->wait.kind > WAIT_EXITED && !waits_for_process(first->wait.kind);
    return first->wait_is_recorded && waits_for_lock(first->wait.kind);
}

void detector_free(struct detector *detector)
{
    wait_graph_free(&detector->graph);
    snapshot_free(&detector->snapshot);
    map_clear(&detector->reported);
}
