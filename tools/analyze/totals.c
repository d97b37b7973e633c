#include "analyze/totals.h"

#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/memory.h"
#include "symbols/frames.h"

/* More locks than this from one place are a group, in which few deserve a row of their own. */
#define LARGE_GROUP 8

static int64_t time_since(const struct totals *totals, int64_t then)
{
    return then > 0 && then < totals->now ? totals->now - then : 0;
}

static struct trace_stats *stats_of(struct totals *totals, const struct trace_lock *lock)
{
    return &totals->rows[lock->stats < totals->row_count ? lock->stats : 0].stats;
}

/* `length` is that of the wait or hold so far, or 0 if that is not known. */
static void add_open_site(struct totals *totals, struct trace_site_key key,
                          const struct trace_thread *thread, int64_t delay, int64_t length)
{
    bool is_long = key.role == ROLE_HOLDER && length >= LONG_HOLD;
    struct trace_site site = {key, 1, delay, is_long ? length : 0, is_long, 0};
    struct trace_span span = {.begin = totals->now - length,
                              .end = totals->now,
                              .actor = {thread->tid, key.stack, ""},
                              .stats = key.stats,
                              .role = key.role};
    memcpy(site.key.thread, thread->name, TRACE_NAME_SIZE);
    memcpy(span.actor.name, thread->name, TRACE_NAME_SIZE);
    if (delay > 0)
        APPEND(totals->open_sites, site);
    if (thread->tid && (key.role == ROLE_WAITER || is_long))
        APPEND(totals->open_spans, span);
}

/* `charged` is the set of locks whose remaining delay has been charged. */
static void add_open_hold(struct totals *totals, uint32_t index, const struct trace_lock *lock,
                          const struct trace_hold *hold, const struct trace_thread *thread,
                          struct map *charged)
{
    struct trace_site_key key = {.stack = hold->stack, .stats = lock->stats, .role = ROLE_HOLDER};
    bool has_delay = lock->delay != lock->delay_charged && map_add(charged, index);
    int64_t length = time_since(totals, known_start(lock, hold));
    add_time(&stats_of(totals, lock)->held, length);
    add_open_site(totals, key, thread,
                  has_delay ? uncharged_delay(lock->delay, lock->delay_charged, totals->now) : 0,
                  length);
}

static void add_open_wait(struct totals *totals, const struct trace_thread *thread)
{
    struct trace_lock lock;
    if (thread->sequence % 2 == 0 ||
        !recording_lock(&totals->image->recording, thread->wait.lock, &lock))
        return;
    struct trace_stats *stats = stats_of(totals, &lock);
    int64_t waited = time_since(totals, thread->wait.since);
    int64_t elapsed = time_since(totals, totals->started);
    stats->waits[bucket_of(waited)]++;
    add_time(&stats->waited, waited);
    timeline_add(stats->timeline, elapsed - waited, elapsed);
    stats->worst = waited > stats->worst ? waited : stats->worst;
    add_open_site(totals,
                  (struct trace_site_key){
                      .stack = thread->wait.stack, .stats = lock.stats, .role = ROLE_WAITER},
                  thread, waited, waited);
}

static void add_exclusive_hold(struct totals *totals, uint32_t index, const struct trace_lock *lock,
                               struct map *charged)
{
    struct trace_hold hold = exclusive_hold(lock);
    struct trace_thread holder;
    if (lock->owner < OWNER_TIMED ||
        !recording_thread(&totals->image->recording, lock->owner - OWNER_TIMED, &holder))
        holder = (struct trace_thread){0};
    add_open_hold(totals, index, lock, &hold, &holder, charged);
}

static void add_live_records(struct totals *totals)
{
    struct recording *recording = &totals->image->recording;
    struct map charged = {0};
    struct trace_lock lock;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_LOCKS); i++) {
        if (!recording_lock(recording, i, &lock))
            continue;
        struct trace_stats *stats = stats_of(totals, &lock);
        stats->acquisitions += acquisitions_of(&lock);
        add_time(&stats->held, lock.held);
        stats->sampled |= is_sampled(&lock);
        if (lock.owner)
            add_exclusive_hold(totals, i, &lock, &charged);
    }
    struct trace_thread thread;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_THREADS); i++) {
        if (!recording_thread(recording, i, &thread))
            continue;
        add_open_wait(totals, &thread);
        for (const struct trace_hold *hold = thread.holds; hold < thread.holds + thread.hold_count;
             hold++) {
            if (recording_held_lock(recording, hold, &lock))
                add_open_hold(totals, hold->lock, &lock, hold, &thread, &charged);
        }
    }
    map_clear(&charged);
}

/*
 * Some waits on a lock go unexplained, hence the slack. A semaphore that is taken only twice may as
 * well be a signal: CPython's join waits for one that the thread holds while it lives.
 */
static bool is_used_as_lock(const struct trace_stats *stats)
{
    if (stats->identity.kind == KIND_SEM && stats->acquisitions / 3 < stats->members)
        return false;
    return kind_is_lock(stats->identity.kind) ||
           (stats->lock_like > 0 && stats->lock_like >= stats->judged - stats->judged / 4);
}

struct group {
    uint64_t members, waits, acquisitions;
    struct row *common;
};

/* The caller counts too, in case the first frame is some wrapper that every lock goes through. */
static uint64_t origin_of(struct image *image, const struct row *row)
{
    json_t *stack = describe_stack(image, row->stats.identity.first_stack);
    struct span span = telling_frames(stack);
    uint64_t hash = hash_step(row->is_lock, (uint64_t)row->stats.identity.kind << 1);
    for (size_t i = span.first; i < span.end && i < span.first + 2; i++) {
        char *frame = frame_text(json_array_get(stack, i), false);
        hash = hash_text(hash, frame);
        free(frame);
    }
    json_decref(stack);
    return hash;
}

static bool keeps_own_row(const struct row *row, const struct group *group)
{
    return row->stats.identity.address &&
           (group->members <= LARGE_GROUP || row->wait_count > group->waits / LARGE_GROUP + 1 ||
            row->stats.acquisitions > group->acquisitions / LARGE_GROUP + 1);
}

static void add_row(struct row *common, struct row *row)
{
    struct trace_stats *sum = &common->stats;
    const struct trace_stats *more = &row->stats;
    sum->identity.address = 0;
    sum->members += more->members;
    sum->sampled |= more->sampled;
    sum->acquisitions += more->acquisitions;
    add_time(&sum->held, more->held);
    add_time(&sum->waited, more->waited);
    sum->worst = more->worst > sum->worst ? more->worst : sum->worst;
    for (unsigned bucket = 0; bucket < BUCKET_COUNT; bucket++)
        sum->waits[bucket] += more->waits[bucket];
    for (unsigned period = 0; period < PERIOD_COUNT; period++)
        add_time(&sum->timeline[period], more->timeline[period]);
    common->wait_count += row->wait_count;
    row->shown_in = common;
}

static void merge_groups(struct totals *totals)
{
    struct group *groups = allocate(totals->row_count, sizeof *groups);
    uint32_t *group_of = allocate(totals->row_count, sizeof *group_of);
    struct map first_rows = {0};
    for (uint32_t i = 1; i < totals->row_count; i++) {
        const struct row *row = &totals->rows[i];
        if (row->stats.identity.module || (!row->wait_count && !row->stats.acquisitions))
            continue;
        uint64_t origin = origin_of(totals->image, row);
        if (!map_get(&first_rows, origin))
            map_set(&first_rows, origin, i);
        group_of[i] = (uint32_t)map_get(&first_rows, origin);
        groups[group_of[i]].members += row->stats.members;
        groups[group_of[i]].waits += row->wait_count;
        groups[group_of[i]].acquisitions += row->stats.acquisitions;
    }
    for (uint32_t i = 1; i < totals->row_count; i++) {
        struct group *group = &groups[group_of[i]];
        if (!group_of[i] || keeps_own_row(&totals->rows[i], group))
            continue;
        if (group->common)
            add_row(group->common, &totals->rows[i]);
        else
            group->common = &totals->rows[i];
    }
    map_clear(&first_rows);
    free(group_of);
    free(groups);
}

struct totals totals_of(struct image *image, int64_t now)
{
    struct totals totals = {.image = image, .now = now};
    totals.started = now - time_since(&totals, image->recording.started);
    totals.row_count = recording_extent(&image->recording, TABLE_STATS);
    totals.rows = allocate(totals.row_count, sizeof *totals.rows);
    for (uint32_t i = 0; i < totals.row_count; i++) {
        struct trace_stats stats;
        if (recording_stats(&image->recording, i, &stats))
            totals.rows[i].stats = stats;
        totals.rows[i].shown_in = &totals.rows[i];
    }
    add_live_records(&totals);
    for (uint32_t i = 1; i < totals.row_count; i++) {
        for (unsigned bucket = 0; bucket < BUCKET_COUNT; bucket++)
            totals.rows[i].wait_count += totals.rows[i].stats.waits[bucket];
        totals.rows[i].is_lock = is_used_as_lock(&totals.rows[i].stats);
    }
    merge_groups(&totals);
    return totals;
}

void totals_free(struct totals *totals)
{
    free(totals->open_sites.items);
    free(totals->open_spans.items);
    free(totals->rows);
}
