#include "analyze/contention.h"

#include <stdlib.h>

#include "analyze/totals.h"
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

/* The top of the bucket that the 99th percentile falls in. */
static int64_t percentile_99(const struct row *row)
{
    uint64_t above = 0;
    unsigned bucket = BUCKET_COUNT - 1;
    while (bucket > 0 && (above += row->stats.waits[bucket]) <= row->wait_count / 100)
        bucket--;
    bool bounded = bucket < BUCKET_COUNT - 1 && bucket_limit(bucket) < row->stats.worst;
    return bounded ? bucket_limit(bucket) : row->stats.worst;
}

static json_t *describe_row(struct image *image, const struct row *row)
{
    const struct trace_stats *stats = &row->stats;
    json_t *json = describe_lock(image, &stats->identity);
    json_object_update_new(
        json, json_pack("{so sI so sI sI sI s[]}", "process", describe_process(image), "count",
                        (json_int_t)stats->members, "waits", json_count(row->wait_count), "wait_ns",
                        (json_int_t)stats->waited, "p99_wait_ns", (json_int_t)percentile_99(row),
                        "worst_wait_ns", (json_int_t)stats->worst, "waiters"));
    /* A sample may miss the one long hold, which the wait that it caused does not. */
    int64_t held = stats->sampled && stats->worst > stats->held ? stats->worst : stats->held;
    if (kind_is_lock(stats->identity.kind))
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
    const json_t *a = *(json_t *const *)one;
    const json_t *b = *(json_t *const *)other;
    int order = descending(number_at(a, "wait_ns"), number_at(b, "wait_ns"));
    return order ? order : descending(number_at(a, "hold_ns"), number_at(b, "hold_ns"));
}

static void choose_rows(struct contention *contention, struct totals *totals, bool locks)
{
    ARRAY(struct row *) used = {0};
    for (uint32_t i = 1; i < totals->row_count; i++) {
        struct row *row = &totals->rows[i];
        if (kind_is_lock(row->stats.identity.kind) != locks)
            continue;
        if (row->shown_in == row && (row->wait_count > 0 || row->stats.acquisitions > 0))
            APPEND(used, row);
    }
    if (used.count > MAX_ROWS) {
        qsort(used.items, used.count, sizeof *used.items, by_stats_cost);
        contention->dropped += used.count - MAX_ROWS;
        used.count = MAX_ROWS;
    }
    for (size_t i = 0; i < used.count; i++) {
        used.items[i]->described = describe_row(totals->image, used.items[i]);
        APPEND(contention->rows[locks], used.items[i]->described);
    }
    free(used.items);
}

static void increase(json_t *object, const char *key, int64_t more)
{
    int64_t total = number_at(object, key);
    add_time(&total, more);
    json_object_set_new(object, key, json_integer(total));
}

/* Sites that differ only in their thread's name become one entry. */
static void add_site(struct totals *totals, struct map *entries, const struct trace_site *site)
{
    const struct trace_site_key *key = &site->key;
    const json_t *row =
        key->stats < totals->row_count ? totals->rows[key->stats].shown_in->described : NULL;
    json_t *list = json_object_get(row, key->role == ROLE_HOLDER ? "holders" : "waiters");
    if (!list)
        return;
    uint64_t hash =
        hash_step(hash_step(hash_step(key->top, key->stack), key->replaced), (uintptr_t)list);
    json_t *entry = (json_t *)map_get(entries, hash);
    if (!entry) {
        entry = json_pack("{si si s[] so}", "delay_ns", 0, "times", 0, "threads", "stack",
                          describe_site(totals->image, key));
        json_array_append_new(list, entry);
        map_set(entries, hash, (uintptr_t)entry);
    }
    increase(entry, "delay_ns", site->delay);
    increase(entry, "times", (int64_t)site->count);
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
    for (; rows->count > MAX_ROWS; contention->dropped++)
        json_decref(rows->items[--rows->count]);
}

void contention_add(struct contention *contention, struct image *image, int64_t now)
{
    struct totals totals = totals_of(image, now);
    choose_rows(contention, &totals, true);
    choose_rows(contention, &totals, false);
    add_sites(&totals);
    trim(contention, true, 2 * MAX_ROWS);
    trim(contention, false, 2 * MAX_ROWS);
    free(totals.open_sites.items);
    free(totals.rows);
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

static json_t *take_rows(struct contention *contention, bool locks)
{
    json_t *rows = json_array();
    trim(contention, locks, 0);
    for (size_t i = 0; i < contention->rows[locks].count; i++) {
        json_t *row = contention->rows[locks].items[i];
        int64_t waited = number_at(row, "wait_ns");
        int64_t charged = sort_entries(json_object_get(row, "holders"));
        sort_entries(json_object_get(row, "waiters"));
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
    json_object_set_new(report, "locks", take_rows(contention, true));
    json_object_set_new(report, "waits", take_rows(contention, false));
    if (contention->dropped)
        json_array_append_new(json_object_get(report, "notes"),
                              json_sprintf("the %s cheapest rows were left out",
                                           count_text((long long)contention->dropped).text));
    *contention = (struct contention){0};
}
