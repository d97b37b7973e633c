#include "diagnose/waits.h"

#include <stdlib.h>

static bool read_object(struct party *party, struct recording *recording)
{
    struct trace_lock lock;
    if (is_joining(party))
        return true;
    if (!recording_lock(recording, party->wait.lock, &lock))
        return false;
    party->identity = lock.identity;
    party->generation = lock.generation;
    party->owner = lock.owner;
    party->handed_over = lock.handed_over;
    return true;
}

bool waits_glance(struct waits *waits, struct recording *recording, struct map *sequences,
                  size_t live_threads)
{
    size_t stuck = 0;
    size_t on_locks = 0;
    size_t in_joins = 0;
    struct trace_thread thread;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_THREADS); i++) {
        if (!recording_thread(recording, i, &thread))
            continue;
        struct party party = {.index = i,
                              .tid = thread.tid,
                              .sequence = thread.sequence,
                              .handle = thread.handle,
                              .wait = thread.wait};
        if (thread.sequence % 2 == 1 && !thread.wait.timed) {
            party.stuck =
                map_get(sequences, i) == thread.sequence && read_object(&party, recording);
            map_set(sequences, i, thread.sequence);
        }
        stuck += party.stuck;
        in_joins += party.stuck && is_joining(&party);
        on_locks += party.stuck && !is_joining(&party) && kind_is_lock(party.identity.kind);
        APPEND(waits->parties, party);
    }
    return on_locks > 0 || in_joins > 1 || (stuck > 0 && stuck >= live_threads);
}

static bool is_blocked(const struct party *party, int proc)
{
    if (!party->task)
        return false;
    bool spins = !is_joining(party) && party->identity.kind == KIND_SPIN && party->owner != 0;
    return (spins && party->task->state == 'R') || task_is_blocked(proc, party->task);
}

bool waits_confirm(struct waits *waits, struct recording *recording, int proc)
{
    if (!list_tasks(proc, &waits->tasks) || waits->tasks.count == 0)
        return false;
    struct map tasks = {0};
    for (size_t i = 0; i < waits->tasks.count; i++)
        map_set(&tasks, waits->tasks.items[i].own_tid, (uintptr_t)&waits->tasks.items[i]);

    for (size_t i = 0; i < waits->parties.count; i++) {
        struct party *party = &waits->parties.items[i];
        struct trace_thread thread;
        party->task = (const struct task *)map_get(&tasks, party->tid);
        party->stuck = party->stuck && is_blocked(party, proc) &&
                       recording_thread(recording, party->index, &thread) &&
                       thread.sequence == party->sequence;
    }
    map_clear(&tasks);
    return true;
}

bool hold_stands(struct recording *recording, const struct trace_hold *hold,
                 struct trace_lock *lock)
{
    return recording_lock(recording, hold->lock, lock) && lock->stamp == hold->stamp;
}

/* The parties that have a claim on each lock, as linked lists. */
struct claims {
    struct map first; /* from a key to one more than a place in `list` */
    ARRAY(struct claim {
        uint32_t party;
        uint32_t next;
    }) list;
};

enum claim_kind {
    WRITES,
    READS,
    WANTS_TO_WRITE,
    IS_THREAD,
};

static uint64_t key_of(uint64_t object, enum claim_kind kind)
{
    return object << 2 | kind;
}

static void add_claim(struct claims *claims, uint64_t key, size_t party)
{
    APPEND(claims->list, (struct claim){(uint32_t)party, (uint32_t)map_get(&claims->first, key)});
    map_set(&claims->first, key, claims->list.count);
}

/* A party that can move is in no deadlock, so only the claims of the others matter. */
static void add_claims(struct claims *claims, struct recording *recording,
                       const struct party *party, size_t number)
{
    struct trace_thread thread;
    struct trace_lock lock;
    if ((party->task && !party->stuck) || !recording_thread(recording, party->index, &thread) ||
        thread.tid != party->tid)
        return;
    for (uint32_t i = 0; i < thread.hold_count; i++) {
        const struct trace_hold *hold = &thread.holds[i];
        if (hold_stands(recording, hold, &lock))
            add_claim(claims, key_of(hold->lock, hold->reading ? READS : WRITES), number);
    }
    if (party->stuck)
        add_claim(claims, key_of(party->handle, IS_THREAD), number);
    if (party->stuck && !is_joining(party) && !party->wait.reading)
        add_claim(claims, key_of(party->wait.lock, WANTS_TO_WRITE), number);
}

/* Enough to name the culprits, and few enough that a crowd on one rwlock stays linear. */
#define MAX_ARCS_FROM_PARTY 256

static bool link_to(arc_list_t *arcs, const struct claims *claims, size_t from, uint64_t key)
{
    size_t before = arcs->count;
    for (uint64_t next = map_get(&claims->first, key);
         next && next <= claims->list.count && arcs->count - before < MAX_ARCS_FROM_PARTY;
         next = claims->list.items[next - 1].next)
        APPEND(*arcs, (struct arc){(uint32_t)from, claims->list.items[next - 1].party, 0});
    return arcs->count > before;
}

static void link_party(arc_list_t *arcs, const struct claims *claims, const struct party *party,
                       size_t number)
{
    uint32_t lock = party->wait.lock;
    if (is_joining(party)) {
        link_to(arcs, claims, number, key_of(party->wait.joined, IS_THREAD));
    } else if (kind_is_lock(party->identity.kind) && !party->handed_over &&
               !link_to(arcs, claims, number, key_of(lock, WRITES))) {
        /* With no writer inside, a reader can only be held back by one that is waiting. */
        link_to(arcs, claims, number, key_of(lock, party->wait.reading ? WANTS_TO_WRITE : READS));
    }
}

void waits_link(struct waits *waits, struct recording *recording)
{
    struct claims claims = {0};
    arc_list_t arcs = {0};
    for (size_t i = 0; i < waits->parties.count; i++)
        add_claims(&claims, recording, &waits->parties.items[i], i);
    for (size_t i = 0; i < waits->parties.count; i++) {
        if (waits->parties.items[i].stuck)
            link_party(&arcs, &claims, &waits->parties.items[i], i);
    }
    waits->graph = graph_of(&arcs, waits->parties.count);
    free(arcs.items);
    free(claims.list.items);
    map_clear(&claims.first);
}

void waits_free(struct waits *waits)
{
    free(waits->parties.items);
    free(waits->tasks.items);
    graph_free(&waits->graph);
}
