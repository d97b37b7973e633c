#include "analyze/wait_graph.h"

#include <signal.h>
#include <stdlib.h>

#include "base/graph.h"
#include "observe/recognise.h"

struct analysis {
    const struct snapshot *snapshot;
    struct wait_graph result;
    struct wait_thread **threads; /* by node; NULL for a process */
    bool *explained;              /* by node: it is in a deadlock already */
};

static bool is_blocked(const struct wait_thread *thread)
{
    const struct wait *wait = &thread->wait;
    return thread->settled >= CONFIRM_TIME && !wait->timed &&
           wait->holders.count + wait->wakers.count > 0;
}

/* In an arc's label. */
enum {
    TO_HOLDER = 1,
};

static arc_list_t list_arcs(const struct snapshot *snapshot)
{
    arc_list_t arcs = {0};
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        const struct wait_thread *thread = snapshot->threads.items[i];
        const struct wait *wait = &thread->wait;
        if (wait->kind != WAIT_EXITED && thread->process->whole)
            APPEND(arcs, (struct arc){thread->process->node, thread->node, 0});
        if (!is_blocked(thread))
            continue;
        for (size_t j = 0; j < wait->holders.count; j++)
            APPEND(arcs, (struct arc){thread->node, wait->holders.items[j]->node, TO_HOLDER});
        for (size_t j = 0; j < wait->wakers.count; j++)
            APPEND(arcs, (struct arc){thread->node, wait->wakers.items[j]->node, 0});
    }
    return arcs;
}

static bool has_exited(const struct wait_thread *thread)
{
    return thread && thread->wait.kind == WAIT_EXITED;
}

/* Sets free whatever waits for nothing here, then what that could set free, and so on. */
static bool *find_stuck(const struct analysis *analysis, const arc_list_t *arcs,
                        const struct graph *waiters)
{
    uint32_t count = waiters->node_count;
    uint32_t *needs = allocate(count, sizeof *needs);
    for (size_t i = 0; i < arcs->count; i++) {
        const struct arc *arc = &arcs->items[i];
        needs[arc->from] = arc->label == TO_HOLDER ? needs[arc->from] + 1 : 1;
    }
    bool *stuck = allocate(count, sizeof *stuck);
    ARRAY(uint32_t) freed = {0};
    for (uint32_t node = 0; node < count; node++) {
        stuck[node] = needs[node] > 0 || has_exited(analysis->threads[node]);
        if (!stuck[node])
            APPEND(freed, node);
    }
    while (freed.count > 0) {
        uint32_t node = freed.items[--freed.count];
        for (uint32_t i = waiters->first[node]; i < waiters->first[node + 1]; i++) {
            uint32_t waiter = waiters->arcs[i].to;
            if (stuck[waiter] && --needs[waiter] == 0) {
                stuck[waiter] = false;
                APPEND(freed, waiter);
            }
        }
    }
    free(freed.items);
    free(needs);
    return stuck;
}

/* Takes over `members`. One in other processes counts only if a thread of ours is stuck too. */
static void add_deadlock(struct analysis *analysis, const char *kind, thread_list_t members,
                         size_t core)
{
    const thread_list_t *threads = &analysis->snapshot->threads;
    bool matters = false;
    for (size_t i = 0; i < members.count; i++) {
        analysis->explained[members.items[i]->node] = true;
        matters |= members.items[i]->process->own;
    }
    for (size_t i = 0; i < threads->count && !matters; i++) {
        const struct wait_thread *thread = threads->items[i];
        matters =
            thread->process->own && is_blocked(thread) && analysis->result.stuck[thread->node];
    }
    if (matters)
        APPEND(analysis->result.deadlocks, (struct deadlock){kind, members, core});
    else
        free(members.items);
}

/* The threads of `start`'s component, each after one that waits for it. */
struct component {
    thread_list_t threads;
    bool loops;  /* some arc stays within it */
    bool leaves; /* some arc leads out of it */
};

static struct component component_of(const struct analysis *analysis, const struct graph *graph,
                                     const uint32_t *numbers, bool *listed, uint32_t start)
{
    struct component component = {0};
    ARRAY(uint32_t) nodes = {0};
    listed[start] = true;
    APPEND(nodes, start);
    for (size_t next = 0; next < nodes.count; next++) {
        uint32_t node = nodes.items[next];
        if (analysis->threads[node])
            APPEND(component.threads, analysis->threads[node]);
        for (uint32_t i = graph->first[node]; i < graph->first[node + 1]; i++) {
            uint32_t to = graph->arcs[i].to;
            bool within = numbers[to] == numbers[start];
            component.loops |= within;
            component.leaves |= !within;
            if (within && !listed[to]) {
                listed[to] = true;
                APPEND(nodes, to);
            }
        }
    }
    free(nodes.items);
    return component;
}

typedef void judge_t(struct analysis *analysis, struct component component);

/* Of the stuck nodes, by arcs with at least this label. `judge` takes over each with a cycle. */
static void judge_components(struct analysis *analysis, const arc_list_t *arcs, uint32_t label,
                             judge_t *judge)
{
    const bool *stuck = analysis->result.stuck;
    arc_list_t kept = {0};
    for (size_t i = 0; i < arcs->count; i++) {
        struct arc arc = arcs->items[i];
        if (arc.label >= label && stuck[arc.from] && stuck[arc.to])
            APPEND(kept, arc);
    }
    struct graph graph = graph_of(&kept, analysis->snapshot->node_count);
    uint32_t *numbers = graph_components(&graph);
    bool *listed = allocate(graph.node_count, sizeof *listed);
    for (uint32_t start = 0; start < graph.node_count; start++) {
        if (listed[start] || !stuck[start])
            continue;
        struct component component = component_of(analysis, &graph, numbers, listed, start);
        if (component.loops)
            judge(analysis, component);
        else
            free(component.threads.items);
    }
    free(listed);
    free(numbers);
    graph_free(&graph);
    free(kept.items);
}

static void judge_cycle(struct analysis *analysis, struct component cycle)
{
    add_deadlock(analysis, cycle.threads.count > 1 ? "deadlock" : "relock", cycle.threads,
                 cycle.threads.count);
}

static void find_abandoned_locks(struct analysis *analysis, const struct graph *waiters)
{
    for (uint32_t node = 0; node < waiters->node_count; node++) {
        if (!has_exited(analysis->threads[node]) ||
            waiters->first[node] == waiters->first[node + 1])
            continue;
        thread_list_t members = {0};
        APPEND(members, analysis->threads[node]);
        for (uint32_t i = waiters->first[node]; i < waiters->first[node + 1]; i++)
            APPEND(members, analysis->threads[waiters->arcs[i].to]);
        add_deadlock(analysis, members.items[1]->wait.inherited ? "inherited" : "abandoned",
                     members, 2);
    }
}

/* Those whose handlers could run although no thread does: no fault, nor glibc's own two. */
#define OUTSIDE_SIGNALS                                                                            \
    (~(SIGNAL_BIT(SIGILL) | SIGNAL_BIT(SIGTRAP) | SIGNAL_BIT(SIGABRT) | SIGNAL_BIT(SIGBUS) |       \
       SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGSYS) | SIGNAL_BIT(SIGPIPE) |       \
       SIGNAL_BIT(SIGXFSZ) | SIGNAL_BIT(32) | SIGNAL_BIT(33)))

/* What shells and interpreters handle as a matter of course, and no program uses for a time-out. */
#define ROUTINE_SIGNALS                                                                            \
    (SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGTERM) | SIGNAL_BIT(SIGQUIT) | SIGNAL_BIT(SIGCHLD) |        \
     SIGNAL_BIT(SIGHUP) | SIGNAL_BIT(SIGWINCH))

static bool handler_may_end(const struct wait_thread *thread)
{
    if (waits_for_process(thread->wait.kind) &&
        (thread->task.handled & OUTSIDE_SIGNALS & ~ROUTINE_SIGNALS))
        return true;
    return thread->wait.handler_may_end && !is_held_semaphore(thread);
}

/*
 * Threads with signal handlers may be idle until one runs. They are stuck all the same if one is
 * held up, as at a lock, and no handler could help. A semaphore counts as a lock if it is used as
 * one, and some other lock is waited for as well.
 */
static bool may_await_signal(const thread_list_t *threads)
{
    uint64_t signals = 0;
    for (size_t i = 0; i < threads->count; i++)
        signals |= threads->items[i]->task.handled & OUTSIDE_SIGNALS;
    if (!signals)
        return false;
    uint64_t first = 0;
    bool several = false;
    bool semaphores = false;
    for (size_t i = 0; i < threads->count; i++) {
        const struct wait_thread *thread = threads->items[i];
        if (handler_may_end(thread))
            return true;
        if (!is_held_up(thread->wait.kind) && !is_held_semaphore(thread))
            continue;
        semaphores |= thread->wait.kind == WAIT_SEMAPHORE;
        several |= first && first != thread->wait.address;
        first = thread->wait.address;
    }
    return semaphores ? !several : first == 0;
}

/* Those that only wait for others to end are not the cause, and go last. */
static thread_list_t causes_first(thread_list_t threads)
{
    thread_list_t ordered = {0};
    for (int last = 0; last < 2; last++) {
        for (size_t i = 0; i < threads.count; i++) {
            enum wait_kind kind = threads.items[i]->wait.kind;
            if ((kind == WAIT_JOIN || kind == WAIT_CHILD) == last)
                APPEND(ordered, threads.items[i]);
        }
    }
    free(threads.items);
    return ordered;
}

static void judge_closed_set(struct analysis *analysis, struct component set)
{
    bool is_cause = !set.leaves;
    for (size_t i = 0; i < set.threads.count; i++)
        is_cause &= !analysis->explained[set.threads.items[i]->node];
    if (is_cause && !may_await_signal(&set.threads)) {
        add_deadlock(analysis, "hang", causes_first(set.threads), set.threads.count);
        return;
    }
    for (size_t i = 0; is_cause && i < set.threads.count; i++)
        APPEND(analysis->result.awaiting_signal, set.threads.items[i]);
    free(set.threads.items);
}

struct wait_graph wait_graph_of(const struct snapshot *snapshot)
{
    struct analysis analysis = {
        .snapshot = snapshot,
        .threads = allocate(snapshot->node_count, sizeof(struct wait_thread *)),
        .explained = allocate(snapshot->node_count, sizeof *analysis.explained),
    };
    for (size_t i = 0; i < snapshot->threads.count; i++)
        analysis.threads[snapshot->threads.items[i]->node] = snapshot->threads.items[i];
    arc_list_t arcs = list_arcs(snapshot);
    struct graph waiters = graph_reversed(&arcs, snapshot->node_count);
    analysis.result.stuck = find_stuck(&analysis, &arcs, &waiters);

    judge_components(&analysis, &arcs, TO_HOLDER, judge_cycle);
    find_abandoned_locks(&analysis, &waiters);
    judge_components(&analysis, &arcs, 0, judge_closed_set);

    graph_free(&waiters);
    free(arcs.items);
    free(analysis.explained);
    free(analysis.threads);
    return analysis.result;
}

void wait_graph_free(struct wait_graph *graph)
{
    for (size_t i = 0; i < graph->deadlocks.count; i++)
        free(graph->deadlocks.items[i].members.items);
    free(graph->deadlocks.items);
    free(graph->awaiting_signal.items);
    free(graph->stuck);
    *graph = (struct wait_graph){0};
}
