#include "diagnose/deadlock.h"

#include <signal.h>
#include <stdlib.h>

#include "diagnose/finding.h"
#include "diagnose/orders.h"
#include "sys/clock.h"

/* Until then, another thread may yet release a default mutex. */
#define STANDSTILL (500 * MILLISECONDS)

/* The most that one look adds to a knot's age. After a longer gap, everything may have been
 * stopped. */
#define LONGEST_STEP (200 * MILLISECONDS)

/* Asking the kernel about many threads is slow, so rest this many times as long as that took. */
#define REST_FACTOR 2

typedef ARRAY(uint32_t) members_t;

struct judgement {
    struct watch *watch;
    struct image *image;
    const struct waits *waits;
    int64_t elapsed;
    json_t *findings;
    struct map *deadlocked;
    struct map ages;
    bool any_knot;
};

static json_t *name_party(struct image *image, const struct party *party)
{
    struct trace_thread thread;
    if (party->task)
        return new_thread(party->task->tid, party->task->name);
    bool named = recording_thread(&image->recording, party->index, &thread);
    return new_thread(party->tid, named ? thread.name : "");
}

/* A semaphore that only its takers have ever posted is being used as a lock. */
static bool is_held_semaphore(const struct party *waiter)
{
    return !is_joining(waiter) && waiter->identity.kind == KIND_SEM && !waiter->handed_over &&
           waiter->owner != 0 && waiter->owner != waiter->index;
}

/* Of the locks that a party holds, those that matter: all in a hang, else the `wanted` ones. */
static json_t *describe_holds(struct image *image, const struct party *party,
                              const struct map *wanted)
{
    json_t *holds = json_array();
    struct trace_thread thread;
    struct trace_lock lock;
    if (!recording_thread(&image->recording, party->index, &thread))
        return holds;
    for (uint32_t i = 0; i < thread.hold_count; i++) {
        const struct trace_hold *hold = &thread.holds[i];
        if ((!wanted || map_get(wanted, hold->lock)) && hold_stands(&image->recording, hold, &lock))
            json_array_append_new(holds,
                                  new_use(image, &lock.identity, hold->reading, hold->stack));
    }
    return holds;
}

static json_t *describe_wait(const struct judgement *judgement, uint32_t number)
{
    const struct waits *waits = judgement->waits;
    const struct party *party = &waits->parties.items[number];
    json_t *blockers = json_array();
    for (uint32_t i = waits->graph.first[number]; i < waits->graph.first[number + 1]; i++)
        json_array_append_new(
            blockers, name_party(judgement->image, &waits->parties.items[waits->graph.arcs[i].to]));

    json_t *wait =
        is_joining(party)
            ? json_pack("{sb so}", "join", true, "stack",
                        describe_stack(judgement->image, party->wait.stack))
            : new_use(judgement->image, &party->identity, party->wait.reading, party->wait.stack);
    json_object_set_new(wait, "behind", blockers);
    return wait;
}

static void credit_semaphores(const struct judgement *judgement, const members_t *members,
                              json_t *threads)
{
    struct image *image = judgement->image;
    const struct party *parties = judgement->waits->parties.items;
    struct map by_index = {0};
    struct map credited = {0};
    for (size_t i = 0; i < members->count; i++)
        map_set(&by_index, parties[members->items[i]].index, i + 1);
    for (size_t i = 0; i < members->count; i++) {
        const struct party *waiter = &parties[members->items[i]];
        uint64_t taker = is_held_semaphore(waiter) ? map_get(&by_index, waiter->owner) : 0;
        struct trace_lock lock;
        if (!taker || !recording_lock(&image->recording, waiter->wait.lock, &lock))
            continue;
        json_t *wait = json_object_get(json_array_get(threads, i), "waits");
        json_array_append_new(json_object_get(wait, "behind"),
                              name_party(image, &parties[members->items[taker - 1]]));
        if (map_add(&credited, waiter->wait.lock))
            json_array_append_new(json_object_get(json_array_get(threads, taker - 1), "holds"),
                                  new_use(image, &lock.identity, false, lock.stack));
    }
    map_clear(&by_index);
    map_clear(&credited);
}

static json_t *describe_knot(const struct judgement *judgement, const members_t *members, bool hang)
{
    const struct party *parties = judgement->waits->parties.items;
    struct map wanted = {0};
    for (size_t i = 0; i < members->count; i++) {
        const struct party *party = &parties[members->items[i]];
        if (party->stuck && !is_joining(party))
            map_add(&wanted, party->wait.lock);
    }
    json_t *threads = json_array();
    for (size_t i = 0; i < members->count; i++) {
        const struct party *party = &parties[members->items[i]];
        json_t *thread = name_party(judgement->image, party);
        json_object_set_new(thread, "holds",
                            describe_holds(judgement->image, party, hang ? NULL : &wanted));
        if (party->stuck)
            json_object_set_new(thread, "waits", describe_wait(judgement, members->items[i]));
        else
            json_object_set_new(thread, "exited", json_true());
        json_array_append_new(threads, thread);
    }
    if (hang)
        credit_semaphores(judgement, members, threads);
    map_clear(&wanted);
    return threads;
}

/* Reading symbols can take seconds, in which the threads may have moved on. */
static bool still_stands(const struct judgement *judgement, const members_t *members, size_t core)
{
    for (size_t i = 0; i < core; i++) {
        const struct party *party = &judgement->waits->parties.items[members->items[i]];
        struct trace_thread thread;
        if (party->stuck &&
            (!recording_thread(&judgement->image->recording, party->index, &thread) ||
             thread.sequence != party->sequence))
            return false;
    }
    return true;
}

static void report(struct judgement *judgement, const char *kind, const members_t *members,
                   size_t core)
{
    json_t *threads = describe_knot(judgement, members, kind[0] == 'h');
    if (!still_stands(judgement, members, core)) {
        json_decref(threads);
        return;
    }
    json_array_append_new(judgement->findings, new_finding(judgement->image, kind, threads));
    for (size_t i = 0; i < members->count; i++) {
        const struct party *party = &judgement->waits->parties.items[members->items[i]];
        if (party->stuck && !is_joining(party))
            map_add(judgement->deadlocked, lock_id(party->wait.lock, party->generation));
    }
}

/* A knot is known by the waits of its first `core` members. Latecomers do not make it a new one. */
static void consider(struct judgement *judgement, const char *kind, members_t *members, size_t core)
{
    uint64_t hash = hash_text(0, kind);
    for (size_t i = 0; i < core; i++) {
        const struct party *party = &judgement->waits->parties.items[members->items[i]];
        hash += hash_step(0, (uint64_t)party->tid << 32 | party->sequence);
    }
    uint64_t age = map_get(&judgement->watch->ages, hash);
    age = age ? age + (uint64_t)judgement->elapsed : 1;
    map_set(&judgement->ages, hash, age);
    judgement->any_knot = true;

    if (age > STANDSTILL && map_add(&judgement->watch->reported, hash))
        report(judgement, kind, members, core);
    members->count = 0;
}

/* Another process may release such a lock, or have taken it over. */
static bool waits_on_shared(const struct party *party)
{
    return !is_joining(party) && party->identity.may_be_shared;
}

static void find_cycles(struct judgement *judgement, members_t *members)
{
    const struct graph *graph = &judgement->waits->graph;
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
            consider(judgement, "deadlock", members, members->count);
        else if (loops && !waits_on_shared(&judgement->waits->parties.items[start]))
            consider(judgement, "relock", members, 1);
        members->count = 0;
    }
    free(listed);
    free(component);
}

static void find_abandoned_locks(struct judgement *judgement, members_t *members)
{
    const struct graph *graph = &judgement->waits->graph;
    const struct party *parties = judgement->waits->parties.items;
    arc_list_t arcs = {0};
    for (uint32_t i = 0; i < graph->first[graph->node_count]; i++) {
        struct arc arc = graph->arcs[i];
        if (!parties[arc.to].task && !waits_on_shared(&parties[arc.from]))
            APPEND(arcs, (struct arc){arc.to, arc.from, 0});
    }
    struct graph victims = graph_of(&arcs, graph->node_count);
    for (uint32_t dead = 0; dead < victims.node_count; dead++) {
        if (victims.first[dead] == victims.first[dead + 1])
            continue;
        APPEND(*members, dead);
        for (uint32_t i = victims.first[dead]; i < victims.first[dead + 1]; i++)
            APPEND(*members, victims.arcs[i].to);
        consider(judgement, "abandoned", members, 2);
    }
    graph_free(&victims);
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
static bool awaits_threads(const struct party *waiter, uint64_t signals)
{
    const uint64_t stops = SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGTERM) | SIGNAL_BIT(SIGQUIT);
    return waiter->identity.kind == KIND_COND || waiter->identity.kind == KIND_CHANNEL ||
           (waiter->identity.kind == KIND_SEM && waiter->handed_over && !(signals & ~stops));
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
        const struct party *party = &waits->parties.items[members->items[i]];
        if (is_joining(party) || awaits_threads(party, signals))
            continue;
        if (party->identity.kind == KIND_PERMIT ||
            (party->identity.kind == KIND_SEM && !is_held_semaphore(party)))
            return true;
        semaphores |= party->identity.kind == KIND_SEM;
        several |= first && first != party->wait.lock;
        first = party->wait.lock;
    }
    return semaphores ? !several : first == 0;
}

static void find_hang(struct judgement *judgement, members_t *members)
{
    const struct waits *waits = judgement->waits;
    for (uint32_t i = 0; i < waits->parties.count; i++) {
        if (waits->parties.items[i].stuck && !waits_on_shared(&waits->parties.items[i]))
            APPEND(*members, i);
    }
    if (members->count == waits->tasks.count && members->count > 0 && !is_idle(waits, members))
        consider(judgement, "hang", members, members->count);
}

void watch_judge(struct watch *watch, struct image *image, const struct waits *waits,
                 int64_t elapsed, json_t *findings, struct map *deadlocked)
{
    struct judgement judgement = {watch, image, waits, elapsed, findings, deadlocked, {0}, false};
    members_t members = {0};
    find_cycles(&judgement, &members);
    find_abandoned_locks(&judgement, &members);
    if (!judgement.any_knot)
        find_hang(&judgement, &members);
    free(members.items);
    map_clear(&watch->ages);
    watch->ages = judgement.ages;
}

void watch_look(struct watch *watch, struct image *image, int proc, json_t *findings,
                struct map *deadlocked)
{
    int64_t now = stile__now();
    if (now < watch->next_look)
        return;
    int64_t elapsed = now - watch->last_look;
    watch->last_look = now;

    struct waits waits = {0};
    if (waits_glance(&waits, &image->recording, &watch->sequences, count_live_threads(proc)) &&
        waits_confirm(&waits, &image->recording, proc)) {
        watch->next_look = now + (1 + REST_FACTOR) * (stile__now() - now);
        waits_link(&waits, &image->recording);
        watch_judge(watch, image, &waits, elapsed < LONGEST_STEP ? elapsed : LONGEST_STEP, findings,
                    deadlocked);
    } else {
        map_clear(&watch->ages);
    }
    waits_free(&waits);
}

void watch_free(struct watch *watch)
{
    map_clear(&watch->sequences);
    map_clear(&watch->ages);
    map_clear(&watch->reported);
}
