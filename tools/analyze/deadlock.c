#include "analyze/deadlock.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "analyze/deadlock_describe.h"
#include "analyze/finding.h"
#include "analyze/orders.h"
#include "analyze/wait_graph.h"
#include "base/map.h"
#include "base/memory.h"
#include "sys/clock.h"

/* Until then, another thread may yet release a default mutex. */
#define CONFIRM_TIME (500 * MILLISECONDS)

/* The most that a poll adds to a deadlock's age: in a longer gap, all may have been stopped. */
#define LONGEST_STEP (200 * MILLISECONDS)

/* Asking the kernel about many threads is slow, so rest this many times as long as that took. */
#define REST_FACTOR 2

/* The state of one call of detector_analyze. */
struct pass {
    struct detector *detector;
    struct snapshot snapshot;
    int64_t elapsed;
    json_t *findings;
    struct map *deadlocked;
    struct map ages;
    bool any_deadlock;
};

/* Reading symbols can take seconds, in which the threads may have moved on. */
static bool is_still_stuck(const struct pass *pass, const members_t *members, size_t core)
{
    for (size_t i = 0; i < core; i++) {
        const struct wait_node *node = &pass->snapshot.waits->nodes.items[members->items[i]];
        struct trace_thread thread;
        if (node->stuck &&
            (!recording_thread(&pass->snapshot.image->recording, node->index, &thread) ||
             thread.sequence != node->sequence))
            return false;
    }
    return true;
}

static void report(struct pass *pass, const char *kind, const members_t *members, size_t core)
{
    json_t *threads = describe_members(&pass->snapshot, members, strcmp(kind, "hang") == 0);
    if (!is_still_stuck(pass, members, core)) {
        json_decref(threads);
        return;
    }
    json_array_append_new(pass->findings, new_finding(pass->snapshot.image, kind, threads));
    for (size_t i = 0; i < members->count; i++) {
        const struct wait_node *node = &pass->snapshot.waits->nodes.items[members->items[i]];
        if (node->stuck && !is_joining(node))
            map_add(pass->deadlocked, lock_id(node->wait.lock, node->generation));
    }
}

/* A deadlock is known by its first `core` waits, so later waiters do not make it a new one. */
static void consider(struct pass *pass, const char *kind, members_t *members, size_t core)
{
    uint64_t hash = hash_text(0, kind);
    for (size_t i = 0; i < core; i++) {
        const struct wait_node *node = &pass->snapshot.waits->nodes.items[members->items[i]];
        hash += hash_step(0, (uint64_t)node->tid << 32 | node->sequence);
    }
    uint64_t age = map_get(&pass->detector->ages, hash);
    age = age ? age + (uint64_t)pass->elapsed : 1;
    map_set(&pass->ages, hash, age);
    pass->any_deadlock = true;

    if (age > CONFIRM_TIME && map_add(&pass->detector->reported, hash))
        report(pass, kind, members, core);
    members->count = 0;
}

/* Another process may release such a lock, or have taken it over. */
static bool waits_on_shared(const struct wait_node *node)
{
    return !is_joining(node) && node->identity.may_be_shared;
}

static void find_cycles(struct pass *pass, members_t *members)
{
    const struct graph *graph = &pass->snapshot.graph;
    uint32_t *component = graph_components(graph);
    bool *listed = allocate(graph->node_count, sizeof *listed);
    for (uint32_t start = 0; start < graph->node_count; start++) {
        bool loops = false;
        if (listed[start])
            continue;
        listed[start] = true;
        APPEND(*members, start);
        for (size_t next = 0; next < members->count; next++) {
            uint32_t node = members->items[next];
            for (uint32_t i = graph->first[node]; i < graph->first[node + 1]; i++) {
                uint32_t to = graph->arcs[i].to;
                loops |= to == node;
                if (component[to] == component[start] && !listed[to]) {
                    listed[to] = true;
                    APPEND(*members, to);
                }
            }
        }
        if (members->count > 1)
            consider(pass, "deadlock", members, members->count);
        else if (loops && !waits_on_shared(&pass->snapshot.waits->nodes.items[start]))
            consider(pass, "relock", members, 1);
        members->count = 0;
    }
    free(listed);
    free(component);
}

static void find_abandoned_locks(struct pass *pass, members_t *members)
{
    const struct graph *graph = &pass->snapshot.graph;
    const struct wait_node *nodes = pass->snapshot.waits->nodes.items;
    arc_list_t arcs = {0};
    for (uint32_t i = 0; i < graph->first[graph->node_count]; i++) {
        struct arc arc = graph->arcs[i];
        if (!nodes[arc.to].task && !waits_on_shared(&nodes[arc.from]))
            APPEND(arcs, (struct arc){arc.to, arc.from, 0});
    }
    struct graph waiters = graph_of(&arcs, graph->node_count);
    for (uint32_t dead = 0; dead < waiters.node_count; dead++) {
        if (waiters.first[dead] == waiters.first[dead + 1])
            continue;
        APPEND(*members, dead);
        for (uint32_t i = waiters.first[dead]; i < waiters.first[dead + 1]; i++)
            APPEND(*members, waiters.arcs[i].to);
        consider(pass, "abandoned", members, 2);
    }
    graph_free(&waiters);
    free(arcs.items);
}

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))

/* The signals whose handlers could run although no thread does: no fault, nor glibc's own two. */
static uint64_t awaited_signals(const struct waits *waits)
{
    const uint64_t own = SIGNAL_BIT(SIGILL) | SIGNAL_BIT(SIGTRAP) | SIGNAL_BIT(SIGABRT) |
                         SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGSEGV) |
                         SIGNAL_BIT(SIGSYS) | SIGNAL_BIT(SIGPIPE) | SIGNAL_BIT(SIGXFSZ) |
                         SIGNAL_BIT(32) | SIGNAL_BIT(33);
    uint64_t handled = 0;
    for (size_t i = 0; i < waits->tasks.count; i++)
        handled |= waits->tasks.items[i].handled;
    return handled & ~own;
}

/*
 * A signal that asks the program to stop is posted at most once, so a semaphore that has been
 * posted before is one on which threads hand each other work.
 */
static bool awaits_threads(const struct wait_node *waiter, uint64_t signals)
{
    const uint64_t stops = SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGTERM) | SIGNAL_BIT(SIGQUIT);
    return waiter->identity.kind == KIND_COND || waiter->identity.kind == KIND_CHANNEL ||
           (waiter->identity.kind == KIND_SEM && waiter->foreign_release && !(signals & ~stops));
}

/*
 * A program with signal handlers may be idle until one runs. It is stuck all the same if a thread
 * waits for a lock or at a barrier, and no handler could help by posting a semaphore or
 * unparking. A semaphore counts as a lock if it is used as one, and some other lock is waited for
 * as well.
 */
static bool is_idle(const struct waits *waits, const members_t *members)
{
    uint64_t signals = awaited_signals(waits);
    if (!signals)
        return false;
    uint32_t first = 0;
    bool several = false;
    bool semaphores = false;
    for (size_t i = 0; i < members->count; i++) {
        const struct wait_node *node = &waits->nodes.items[members->items[i]];
        if (is_joining(node) || awaits_threads(node, signals))
            continue;
        if (node->identity.kind == KIND_PERMIT ||
            (node->identity.kind == KIND_SEM && !is_held_semaphore(node)))
            return true;
        semaphores |= node->identity.kind == KIND_SEM;
        several |= first && first != node->wait.lock;
        first = node->wait.lock;
    }
    return semaphores ? !several : first == 0;
}

static void find_hang(struct pass *pass, members_t *members)
{
    const struct waits *waits = pass->snapshot.waits;
    for (uint32_t i = 0; i < waits->nodes.count; i++) {
        if (waits->nodes.items[i].stuck && !waits_on_shared(&waits->nodes.items[i]))
            APPEND(*members, i);
    }
    if (members->count == waits->tasks.count && members->count > 0 && !is_idle(waits, members))
        consider(pass, "hang", members, members->count);
}

void detector_analyze(struct detector *detector, struct image *image, const struct waits *waits,
                      int64_t elapsed, json_t *findings, struct map *deadlocked)
{
    struct pass pass = {
        .detector = detector,
        .snapshot = {image, waits, wait_graph_of(waits, &image->recording)},
        .elapsed = elapsed,
        .findings = findings,
        .deadlocked = deadlocked,
    };
    members_t members = {0};
    find_cycles(&pass, &members);
    find_abandoned_locks(&pass, &members);
    if (!pass.any_deadlock)
        find_hang(&pass, &members);
    free(members.items);
    graph_free(&pass.snapshot.graph);
    map_clear(&detector->ages);
    detector->ages = pass.ages;
}

void detector_poll(struct detector *detector, struct image *image, int proc, json_t *findings,
                   struct map *deadlocked)
{
    int64_t now = stile__now();
    if (now < detector->next_poll)
        return;
    int64_t elapsed = now - detector->last_poll;
    detector->last_poll = now;

    struct waits waits = {0};
    if (waits_read(&waits, &image->recording, &detector->sequences, count_live_threads(proc)) &&
        waits_confirm(&waits, &image->recording, proc)) {
        detector->next_poll = now + (1 + REST_FACTOR) * (stile__now() - now);

        detector_analyze(detector, image, &waits, elapsed < LONGEST_STEP ? elapsed : LONGEST_STEP,
                         findings, deadlocked);
    } else {
        map_clear(&detector->ages);
    }
    waits_free(&waits);
}

void detector_free(struct detector *detector)
{
    map_clear(&detector->sequences);
    map_clear(&detector->ages);
    map_clear(&detector->reported);
}
