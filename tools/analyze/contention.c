#include "analyze/contention.h"

#include <stdlib.h>
#include <string.h>

#include "analyze/names.h"
#include "analyze/verdict.h"
#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/text.h"

/* Names listed for one stack. */
#define MAX_THREAD_NAMES 8

static json_t *json_count(uint64_t count)
{
    return json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count);
}

/* The top of the bucket that has no more than one wait in `share` above it. */
static int64_t percentile(const struct row *row, unsigned share)
{
    uint64_t above = 0;
    unsigned bucket = BUCKET_COUNT - 1;
    while (bucket > 0 && (above += row->stats.waits[bucket]) <= row->wait_count / share)
        bucket--;
    bool bounded = bucket < BUCKET_COUNT - 1 && bucket_limit(bucket) < row->stats.worst;
    return bounded ? bucket_limit(bucket) : row->stats.worst;
}

/* A futex's holds are not seen, so even as a lock it has only what a row in "waits" has. */
static bool shows_holds(const struct row *row)
{
    return row->is_lock && row->stats.identity.kind != KIND_FUTEX;
}

static json_t *describe_row(struct image *image, const struct row *row)
{
    const struct trace_stats *stats = &row->stats;
    json_t *json = describe_lock(image, &stats->identity);
    json_object_update_new(
        json, json_pack("{so sI so sI sI sI sI s[]}", "process", describe_process(image), "count",
                        (json_int_t)stats->members, "waits", json_count(row->wait_count), "wait_ns",
                        (json_int_t)stats->waited, "median_wait_ns", (json_int_t)percentile(row, 2),
                        "p99_wait_ns", (json_int_t)percentile(row, 100), "worst_wait_ns",
                        (json_int_t)stats->worst, "waiters"));
    if (!kind_is_lock(stats->identity.kind))
        json_object_update_new(json, json_pack("{sb s[]}", "used_as_lock", row->is_lock, "wakers"));
    if (row->is_lock && !shows_holds(row))
        json_object_set_new(json, "releasers", json_array());
    /* A sample may miss the one long hold, which the wait that it caused does not. */
    int64_t held = stats->sampled && stats->worst > stats->held ? stats->worst : stats->held;
    if (shows_holds(row))
        json_object_update_new(json, json_pack("{so sI sb s[]}", "acquisitions",
                                               json_count(stats->acquisitions), "hold_ns",
                                               (json_int_t)held, "hold_sampled",
                                               stats->sampled != 0, "holders"));
    return json;
}

static int descending(long long one, long long other)
{
    return (one < other) - (one > other);
}

static int by_stats_cost(const void *one, const void *other)
{
    const struct trace_stats *a = &(*(struct row *const *)one)->stats;
    const struct trace_stats *b = &(*(struct row *const *)other)->stats;
    return a->waited != b->waited ? descending(a->waited, b->waited) : descending(a->held, b->held);
}

static int by_row_cost(const void *one, const void *other)
{
    const json_t *a = ((const struct kept_row *)one)->json;
    const json_t *b = ((const struct kept_row *)other)->json;
    int order = descending(number_at(a, "wait_ns"), number_at(b, "wait_ns"));
    return order ? order : descending(number_at(a, "hold_ns"), number_at(b, "hold_ns"));
}

static void choose_rows(struct contention *contention, struct totals *totals, bool locks)
{
    ARRAY(struct row *) used = {0};
    for (uint32_t i = 1; i < totals->row_count; i++) {
        struct row *row = &totals->rows[i];
        if (shows_holds(row) != locks)
            continue;
        if (row->shown_in == row && (row->wait_count > 0 || (locks && row->stats.acquisitions > 0)))
            APPEND(used, row);
    }
    if (used.count > MAX_ROWS) {
        qsort(used.items, used.count, sizeof *used.items, by_stats_cost);
        contention->dropped += used.count - MAX_ROWS;
        used.count = MAX_ROWS;
    }
    for (size_t i = 0; i < used.count; i++) {
        struct row *row = used.items[i];
        row->described = describe_row(totals->image, row);
        struct kept_row kept = {row->described, totals->started, NULL};
        if (row->wait_count > 0)
            kept.timeline = memcpy(allocate(1, sizeof row->stats.timeline), row->stats.timeline,
                                   sizeof row->stats.timeline);
        APPEND(contention->rows[locks], kept);
    }
    free(used.items);
}

static void increase(json_t *object, const char *key, int64_t more)
{
    int64_t total = number_at(object, key);
    add_time(&total, more);
    json_object_set_new(object, key, json_integer(total));
}

static bool lacks_callers(struct recording *recording, uint32_t index)
{
    struct stack stack;
    recording_stack(recording, index, &stack);
    return stack.depth > 0 && stack.frames[stack.depth - 1].size != FRAME_OUTERMOST;
}

/* Sites that differ only in their thread's name become one entry. */
static void add_site(struct totals *totals, struct map *entries, const struct trace_site *site)
{
    const struct trace_site_key *key = &site->key;
    static const char *const lists[ROLE_COUNT] = {
        [ROLE_HOLDER] = "holders", [ROLE_WAITER] = "waiters", [ROLE_WAKER] = "wakers"};
    const json_t *row = described_row(totals, key->stats);
    bool releases = key->role == ROLE_HOLDER && json_object_get(row, "releasers");
    json_t *list = json_object_get(row, releases ? "releasers" : lists[key->role]);
    if (!list)
        return;
    uint64_t hash = hash_step(hash_step(0, key->stack), (uintptr_t)list);
    json_t *entry = (json_t *)map_get(entries, hash);
    if (!entry) {
        entry = json_pack("{si si s[] so}", "delay_ns", 0, "times", 0, "threads", "stack",
                          describe_stack(totals->image, key->stack));
        if (lacks_callers(&totals->image->recording, key->stack))
            json_object_set_new(entry, "partial", json_true());
        json_array_append_new(list, entry);
        map_set(entries, hash, (uintptr_t)entry);
    }
    increase(entry, "delay_ns", site->delay);
    increase(entry, "times", (int64_t)site->count);
    if (key->role == ROLE_HOLDER && !releases) {
        increase(entry, "long_holds", site->long_holds);
        increase(entry, "long_hold_ns", site->long_time);
    }
    if (*key->thread)
        json_append_unique(json_object_get(entry, "threads"), json_text(key->thread),
                           MAX_THREAD_NAMES);
}

static void add_sites(struct totals *totals)
{
    struct map entries = {0};
    struct trace_site site;
    for (uint32_t i = 1; i < recording_extent(&totals->image->recording, TABLE_SITES); i++) {
        if (recording_site(&totals->image->recording, i, &site))
            add_site(totals, &entries, &site);
    }
    for (size_t i = 0; i < totals->open_sites.count; i++)
        add_site(totals, &entries, &totals->open_sites.items[i]);
    map_clear(&entries);
}

static void trim(struct contention *contention, bool locks, size_t slack)
{
    __typeof__(&contention->rows[0]) rows = &contention->rows[locks];
    if (rows->count <= slack)
        return;
    qsort(rows->items, rows->count, sizeof *rows->items, by_row_cost);
    for (; rows->count > MAX_ROWS; contention->dropped++) {
        json_decref(rows->items[--rows->count].json);
        free(rows->items[rows->count].timeline);
    }
}

void contention_add(struct contention *contention, struct image *image, int64_t now)
{
    struct totals totals = totals_of(image, now);
    choose_rows(contention, &totals, true);
    choose_rows(contention, &totals, false);
    add_sites(&totals);
    spans_add(&contention->spans, &totals, contention->started);
    trim(contention, true, 2 * MAX_ROWS);
    trim(contention, false, 2 * MAX_ROWS);
    totals_free(&totals);
}

static int by_delay(const void *one, const void *other)
{
    return descending(number_at(*(json_t *const *)one, "delay_ns"),
                      number_at(*(json_t *const *)other, "delay_ns"));
}

/* Returns the sum of their delays. */
static int64_t sort_entries(json_t *list)
{
    size_t count = json_array_size(list);
    json_t **entries = allocate(count, sizeof *entries);
    int64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        entries[i] = json_incref(json_array_get(list, i));
        add_time(&total, number_at(entries[i], "delay_ns"));
    }
    qsort(entries, count, sizeof *entries, by_delay);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(list, i, entries[i]);
    free(entries);
    return total;
}

/* Shares each period's waiting among the equal parts of the run that it overlaps. */
static json_t *describe_timeline(const struct kept_row *row, int64_t started, int64_t duration)
{
    double parts[TIMELINE_PARTS] = {0};
    double width = (double)(duration > 0 ? duration : 1) / TIMELINE_PARTS;
    double offset = (double)(row->started > started ? row->started - started : 0);
    for (unsigned period = 0; period < PERIOD_COUNT; period++) {
        double from = (offset + (double)period_start(period)) / width;
        double to = (offset + (double)period_start(period + 1)) / width;
        from = from < TIMELINE_PARTS ? from : TIMELINE_PARTS - 1;
        to = to < TIMELINE_PARTS ? to : TIMELINE_PARTS;
        for (int part = (int)from; part < to && from < to && row->timeline[period] > 0; part++) {
            double overlap = (to < part + 1 ? to : part + 1) - (from > part ? from : part);
            parts[part] += (double)row->timeline[period] * overlap / (to - from);
        }
    }
    json_t *timeline = json_array();
    for (int part = 0; part < TIMELINE_PARTS; part++)
        json_array_append_new(
            timeline, json_integer(parts[part] < 0x1p62 ? (json_int_t)parts[part] : INT64_MAX));
    return timeline;
}

static json_t *take_rows(struct contention *contention, bool locks, int64_t duration)
{
    json_t *rows = json_array();
    trim(contention, locks, 0);
    for (size_t i = 0; i < contention->rows[locks].count; i++) {
        struct kept_row *kept = &contention->rows[locks].items[i];
        json_t *row = kept->json;
        int64_t waited = number_at(row, "wait_ns");
        int64_t charged = sort_entries(json_object_get(row, "holders"));
        sort_entries(json_object_get(row, "waiters"));
        sort_entries(json_object_get(row, "wakers"));
        sort_entries(json_object_get(row, "releasers"));
        if (kept->timeline)
            json_object_set_new(row, "timeline",
                                describe_timeline(kept, contention->started, duration));
        free(kept->timeline);
        if (locks)
            json_object_set_new(row, "uncharged_ns",
                                json_integer(waited > charged ? waited - charged : 0));
        json_array_append_new(rows, row);
    }
    free(contention->rows[locks].items);
    return rows;
}

void contention_report(struct contention *contention, json_t *report)
{
    int64_t duration = number_at(report, "duration_ns");
    json_object_set_new(report, "locks", take_rows(contention, true, duration));
    json_object_set_new(report, "waits", take_rows(contention, false, duration));
    json_t *waited_for = rows_waited_for(report);
    tell_locks_apart(waited_for);
    json_decref(waited_for);
    add_verdict(report, contention->thread_time);
    describe_modules(report);
    spans_report(&contention->spans, report);
    if (contention->dropped)
        json_array_append_new(json_object_get(report, "notes"),
                              json_sprintf("the %s cheapest rows were left out",
                                           count_text((long long)contention->dropped).text));
    *contention = (struct contention){0};
}
