/* The rows of a profile. A program may make locks without end, so most share a row. */
#include <string.h>

#include "trace/profile.h"

/* Objects first used at one place that get a row each: at once, and once they are waited for. */
#define OWN_ROWS_AT_FIRST_USE 8
#define OWN_ROWS_AT_WAIT      72

/* And those that have been taken this often, lest many that served once use up the rows. */
#define OWN_ROWS_WHEN_REUSED 256
#define REUSED               4

/* Rows. Objects that nobody waits for leave room for the rest, and those for the groups. */
#define ROOM_AT_FIRST_USE (TRACE_MAX_STATS / 4)
#define ROOM_AT_WAIT      (TRACE_MAX_STATS / 2)
#define ROOM_FOR_GROUPS   (TRACE_MAX_STATS - KIND_COUNT)

static uint32_t rows_used(void)
{
    return load(&segment()->header.tables[TABLE_STATS].used, RELAXED);
}

static uint32_t *group_chain(uint32_t stack, uint8_t kind)
{
    return &segment()->group_chains[hash_step(kind, (uint64_t)stack << 8) % GROUP_CHAINS];
}

static struct trace_stats *find_group(uint32_t stack, uint8_t kind)
{
    struct trace_stats *stats = segment()->stats;
    /* Pairs with group_of. */
    for (uint32_t i = load(group_chain(stack, kind), ACQUIRE); i; i = stats[i].next) {
        if (stats[i].identity.first_stack == stack && stats[i].identity.kind == kind)
            return &stats[i];
    }
    return NULL;
}

static struct trace_stats *group_of(uint32_t stack, uint8_t kind)
{
    struct trace_stats *stats = segment()->stats;
    struct trace_stats *group = find_group(stack, kind);
    if (group)
        return group;
    if (stack && rows_used() >= ROOM_FOR_GROUPS) {
        note_omission(OMITTED_FROM(TABLE_STATS));
        return group_of(0, kind);
    }
    uint32_t index = stile__table_extend(TABLE_STATS);
    stats[index].identity = (struct trace_identity){.first_stack = stack, .kind = kind};
    stats[index].next = *group_chain(stack, kind);
    store(group_chain(stack, kind), index, RELEASE);
    return &stats[index];
}

static bool may_have_own_row(const struct trace_lock *lock, const struct trace_stats *group,
                             uint32_t quota, uint32_t room)
{
    return (lock->identity.module || load(&group->own_rows, RELAXED) < quota) && rows_used() < room;
}

static void give_own_row(struct trace_lock *lock, uintptr_t address, struct trace_stats *group)
{
    uint32_t index = stile__table_extend(TABLE_STATS);
    struct trace_stats *stats = &segment()->stats[index];
    stats->identity = lock->identity;
    stats->identity.address = address;
    stats->members = 1;
    fetch_sub(&group->members, 1, RELAXED);
    store(&group->own_rows, group->own_rows + 1, RELAXED);
    store(&lock->stats, (uint16_t)index, RELEASE);
}

void stile__stats_open(struct trace_lock *lock, uintptr_t address)
{
    struct trace_stats *group = group_of(lock->identity.first_stack, lock->identity.kind);
    lock->stats = (uint16_t)(group - segment()->stats);
    fetch_add(&group->members, 1, RELAXED);
    if (may_have_own_row(lock, group, OWN_ROWS_AT_FIRST_USE, ROOM_AT_FIRST_USE))
        give_own_row(lock, address, group);
}

void stile__stats_close(struct trace_lock *lock)
{
    struct trace_stats *stats = &segment()->stats[lock->stats];
    fetch_add(&stats->acquisitions, acquisitions_of(lock), RELAXED);
    fetch_add(&stats->held, lock->held, RELAXED);
    if (is_sampled(lock))
        store(&stats->sampled, true, RELAXED);
}

#define CLEAR_FIELDS(lock, first, end)                                                             \
    memset((char *)(lock) + offsetof(struct trace_lock, first), 0,                                 \
           offsetof(struct trace_lock, end) - offsetof(struct trace_lock, first))

bool stile__stats_recycle(struct trace_lock *lock, uint32_t stack)
{
    struct trace_stats *group = find_group(stack, lock->identity.kind);
    if (!group || may_have_own_row(lock, group, OWN_ROWS_AT_FIRST_USE, ROOM_AT_FIRST_USE))
        return false;
    stile__stats_close(lock);
    CLEAR_FIELDS(lock, writes, stamp);
    CLEAR_FIELDS(lock, reads, stats);
    store(&lock->stamp, lock->stamp + 1, RELAXED);
    lock->identity.first_stack = stack;
    lock->stats = (uint16_t)(group - segment()->stats);
    fetch_add(&group->members, 1, RELAXED);
    return true;
}

uint16_t stile__stats_for_wait(struct trace_lock *lock)
{
    uint16_t index = load(&lock->stats, ACQUIRE); /* pairs with give_own_row */
    struct trace_stats *group = &segment()->stats[index];
    uint32_t quota = acquisitions_of(lock) >= REUSED ? OWN_ROWS_WHEN_REUSED : OWN_ROWS_AT_WAIT;
    if (group->identity.address || !may_have_own_row(lock, group, quota, ROOM_AT_WAIT))
        return index;

    struct table_guard guard;
    stile__tables_lock(&guard);
    if (lock->stats == index && may_have_own_row(lock, group, quota, ROOM_AT_WAIT))
        give_own_row(lock, lock->identity.address, group);
    index = lock->stats;
    stile__tables_unlock(&guard);
    return index;
}

static struct trace_site *search(const uint32_t *chain, const struct trace_site_key *key)
{
    struct trace_site *sites = segment()->sites;
    uint32_t index = load(chain, ACQUIRE); /* pairs with add_site */
    while (index && memcmp(&sites[index].key, key, sizeof *key) != 0)
        index = sites[index].next;
    return index ? &sites[index] : NULL;
}

static NOINLINE struct trace_site *add_site(uint32_t *chain, const struct trace_site_key *key)
{
    struct table_guard guard;
    stile__tables_lock(&guard);
    struct trace_site *site = search(chain, key);
    uint32_t index = site ? 0 : stile__table_extend(TABLE_SITES);
    if (index) {
        site = &segment()->sites[index];
        site->key = *key;
        site->next = *chain;
        store(chain, index, RELEASE);
    }
    stile__tables_unlock(&guard);
    return site;
}

struct trace_site *stile__site_add(struct trace_site_key key, const struct trace_thread *thread,
                                   int64_t delay)
{
    uint64_t name[2];
    memcpy(key.thread, thread->name, sizeof key.thread);
    memcpy(name, key.thread, sizeof name);
    uint64_t hash = hash_step(0, (uint64_t)key.stack << 32 | (uint64_t)key.stats << 16 | key.role);
    uint32_t *chain = &segment()->site_chains[hash_step(hash ^ name[1], name[0]) % SITE_CHAINS];

    struct trace_site *site = search(chain, &key);
    if (!site && !table_is_full(TABLE_SITES))
        site = add_site(chain, &key);
    if (site) {
        fetch_add(&site->delay, delay, RELAXED);
        fetch_add(&site->count, 1, RELAXED);
    }
    return site;
}

static struct trace_actor actor_at(const struct trace_thread *thread, uint32_t stack)
{
    struct trace_actor actor = {.tid = thread->tid, .stack = stack};
    memcpy(actor.name, thread->name, sizeof actor.name);
    return actor;
}

void stile__span_add(struct trace_site_key key, int64_t begin, int64_t end, const struct wake *wake)
{
    if (!stile__tracer.with_spans)
        return;
    struct trace_header *header = &segment()->header;
    unsigned class = span_class_of(end - begin);
    uint64_t earlier = fetch_add(&header->span_classes[class].offered, 1, RELAXED);
    if (earlier == SPANS_PER_CLASS)
        store(&header->span_classes[class].filled_at, end, RELAXED);
    if (earlier >= SPANS_PER_CLASS)
        return;

    struct trace_span *span =
        &segment()->spans[fetch_add(&header->tables[TABLE_SPANS].used, 1, RELAXED)];
    *span = (struct trace_span){.begin = begin,
                                .actor = actor_at(stile__self.record, key.stack),
                                .stats = key.stats,
                                .role = key.role};
    if (wake && wake->at) {
        span->woken_at = wake->at;
        span->waker = actor_at(&segment()->threads[wake->thread], wake->stack);
    }
    store(&span->end, end, RELEASE);
}
