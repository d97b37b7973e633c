#include "analyze/explain.h"

#include <stdlib.h>
#include <string.h>

#include "analyze/names.h"
#include "analyze/thread_describe.h"
#include "base/json.h"

/* Of a chain. It bounds the recursion. */
#define MAX_DEPTH 1000

#define MAX_NOTES 20

/* Threads that wait behind the same cause are one stall. */
struct chains {
    ARRAY(thread_list_t) stalls;
    size_t *stall_of; /* by node: one more than its place in `stalls` */
    bool *visited;    /* by node */
    size_t unknown;   /* the same, for the stall of those whose holder is not known */
};

static size_t new_stall(struct chains *chains)
{
    APPEND(chains->stalls, (thread_list_t){0});
    return chains->stalls.count;
}

/* Lists the thread after all that it waits behind. Returns the stall, or 0 if there is none yet. */
static size_t follow(struct chains *chains, struct wait_thread *thread, size_t stall, int depth)
{
    const struct wait *wait = &thread->wait;
    if (chains->visited[thread->node] || depth == MAX_DEPTH)
        return stall ? stall : chains->stall_of[thread->node];
    chains->visited[thread->node] = true;
    for (size_t i = 0; i < wait->holders.count; i++)
        stall = follow(chains, wait->holders.items[i], stall, depth + 1);
    for (size_t i = 0; waits_for_process(wait->kind) && i < wait->wakers.count; i++) {
        const struct wait_process *waker = wait->wakers.items[i];
        if (wait->kind == WAIT_CHILD && waker == thread->process)
            continue;
        for (size_t j = 0; j < waker->threads.count; j++)
            stall = follow(chains, waker->threads.items[j], stall, depth + 1);
    }
    if (!stall && depth == 0 && !chains->unknown)
        chains->unknown = new_stall(chains);
    if (!stall)
        stall = depth == 0 ? chains->unknown : new_stall(chains);
    APPEND(chains->stalls.items[stall - 1], thread);
    return chains->stall_of[thread->node] = stall;
}

/* Marks in `listed` the threads that it lists. */
static json_t *list_stalls(const struct snapshot *snapshot, const thread_list_t *waiters,
                           bool *listed)
{
    struct chains chains = {.stall_of = allocate(snapshot->node_count, sizeof *chains.stall_of),
                            .visited = listed};
    for (size_t i = 0; i < waiters->count; i++)
        follow(&chains, waiters->items[i], 0, 0);
    json_t *stalls = json_array();
    for (size_t i = 0; i < chains.stalls.count; i++) {
        thread_list_t *threads = &chains.stalls.items[i];
        const struct wait_process *process = threads->items[threads->count - 1]->process;
        json_array_append_new(stalls, json_pack("{ss so so}", "kind", "stall", "process",
                                                describe_wait_process(process), "threads",
                                                describe_threads(snapshot, threads, false)));
        free(threads->items);
    }
    free(chains.stalls.items);
    free(chains.stall_of);
    tell_locks_apart(stalls);
    return stalls;
}

json_t *describe_stalls(const struct snapshot *snapshot, const thread_list_t *waiters)
{
    bool *listed = allocate(snapshot->node_count, sizeof *listed);
    json_t *stalls = list_stalls(snapshot, waiters, listed);
    free(listed);
    return stalls;
}

/* The order in which threads that are no part of a deadlock or a stall are listed. */
enum rank {
    STUCK,
    ACTIVE,
    AWAITS_THREADS,
    IDLE,
    NOT_OURS,
    RANK_COUNT,
};

static enum rank rank_of(const struct wait_thread *thread, const struct wait_graph *graph)
{
    enum wait_kind kind = thread->wait.kind;
    if (!thread->process->own)
        return NOT_OURS;
    if (graph->stuck[thread->node])
        return STUCK;
    if (kind == WAIT_NONE || kind == WAIT_STOPPED || is_held_up(kind))
        return ACTIVE;
    return kind == WAIT_CALL || kind == WAIT_EMPTY_PIPE || thread->wait.timed ? IDLE
                                                                              : AWAITS_THREADS;
}

static json_t *describe_rest(const struct snapshot *snapshot, const struct wait_graph *graph,
                             const bool *listed)
{
    thread_list_t rest = {0};
    for (enum rank rank = 0; rank < RANK_COUNT; rank++) {
        for (size_t i = 0; i < snapshot->threads.count; i++) {
            struct wait_thread *thread = snapshot->threads.items[i];
            if (!listed[thread->node] && thread->wait.kind != WAIT_EXITED &&
                rank_of(thread, graph) == rank &&
                (rank != NOT_OURS || thread->wait.kind != WAIT_NONE))
                APPEND(rest, thread);
        }
    }
    json_t *described = describe_threads(snapshot, &rest, true);
    free(rest.items);
    return described;
}

/* If nothing is deadlocked or stalled. */
static const char *verdict_on_rest(const struct snapshot *snapshot, const struct wait_graph *graph)
{
    bool busy = false, stopped = false, blocked = false;
    for (size_t i = 0; i < graph->awaiting_signal.count; i++)
        blocked |= graph->awaiting_signal.items[i]->process->own;
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        const struct wait_thread *thread = snapshot->threads.items[i];
        if (!thread->process->own)
            continue;
        stopped |= thread->wait.kind == WAIT_STOPPED;
        /* A running thread may only have woken to look at the time. */
        busy |= thread->process->busy || (thread->wait.kind == WAIT_NONE && !snapshot->time);
    }
    if (stopped)
        return "stopped";
    if (busy)
        return "busy";
    return blocked ? "blocked" : "idle";
}

json_t *explain(const struct snapshot *snapshot, const struct wait_graph *graph)
{
    bool *listed = allocate(snapshot->node_count, sizeof *listed);
    json_t *findings = json_array();
    for (size_t i = 0; i < graph->deadlocks.count; i++) {
        const struct deadlock *deadlock = &graph->deadlocks.items[i];
        json_array_append_new(findings, describe_deadlock(snapshot, deadlock));
        for (size_t j = 0; j < deadlock->members.count; j++)
            listed[deadlock->members.items[j]->node] = true;
    }
    thread_list_t waiters = {0};
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        struct wait_thread *thread = snapshot->threads.items[i];
        if (thread->process->own && is_held_up(thread->wait.kind) &&
            (thread->waited >= CONFIRM_TIME || !snapshot->time) &&
            !(graph->stuck[thread->node] && graph->deadlocks.count > 0))
            APPEND(waiters, thread);
    }
    json_t *stalls = list_stalls(snapshot, &waiters, listed);
    const char *verdict = waiters.count > 0 ? "stall" : verdict_on_rest(snapshot, graph);
    json_t *explanation =
        json_pack("{ss so so so so}", "verdict", graph->deadlocks.count > 0 ? "deadlock" : verdict,
                  "process", describe_wait_process(snapshot->processes.items[0]), "findings",
                  findings, "stalls", stalls, "threads", describe_rest(snapshot, graph, listed));
    tell_locks_apart(explanation);
    free(waiters.items);
    free(listed);
    return explanation;
}

void note_unreadable(json_t *notes, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->processes.count; i++) {
        const struct wait_process *process = snapshot->processes.items[i];
        char *note = NULL;
        if (process->error)
            note = format_text("%s (pid %d) may not be looked into, so its waits are not known; "
                               "run stile as root",
                               basename(process->program), (int)process->status.pid);
        for (size_t j = 0; !note && j < process->space->modules.count; j++) {
            const struct module *module = &process->space->modules.items[j];
            if (!module->file && *module->path == '/')
                note = format_text("%s is missing or has changed since it was loaded, so stacks "
                                   "through it may be cut short or lack names",
                                   module->path);
        }
        if (note)
            json_append_unique(notes, json_own_text(note), MAX_NOTES);
    }
    for (size_t i = 0; !snapshot->time && i < snapshot->threads.count; i++) {
        if (waits_for_process(snapshot->threads.items[i]->wait.kind))
            json_append_unique(notes,
                               json_string("a core file has one process, and the cause may lie in "
                                           "another that this one waits for"),
                               MAX_NOTES);
    }
}
