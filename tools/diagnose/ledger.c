#include "diagnose/ledger.h"

#include <stdlib.h>

#include "diagnose/books.h"
#include "diagnose/text.h"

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
    while (bucket > 0 && (above += row->account.waits[bucket]) <= row->wait_count / 100)
        bucket--;
    bool bounded = bucket < BUCKET_COUNT - 1 && bucket_limit(bucket) < row->account.worst;
    return bounded ? bucket_limit(bucket) : row->account.worst;
}

static json_t *describe_row(struct image *image, const struct row *row)
{
    const struct trace_account *account = &row->account;
    json_t *json = describe_lock(image, &account->identity);
    json_object_update_new(
        json,
        json_pack("{so sI so sI sI sI s[]}", "process", describe_process(image), "count",
                  (json_int_t)account->members, "waits", json_count(row->wait_count), "wait_ns",
                  (json_int_t)account->waited, "p99_wait_ns", (json_int_t)percentile_99(row),
                  "worst_wait_ns", (json_int_t)account->worst, "waiters"));
    /* A sample may miss the one long hold, which the wait that it caused does not. */
    int64_t held =
        account->sampled && account->worst > account->held ? account->worst : account->held;
    if (kind_is_lock(account->identity.kind))
        json_object_update_new(json, json_pack("{so sI sb s[]}", "acquisitions",
                                               json_count(account->acquisitions), "hold_ns",
                                               (json_int_t)held, "hold_sampled",
                                               account->sampled != 0, "holders"));
    return json;
}

static int descending(long long one, long long other)
{
    return (one < other) - (one > other);
}

static int by_account_cost(const void *one, const void *other)
{
    const struct trace_account *a = &(*(struct row *const *)one)->account;
    const struct trace_account *b = &(*(struct row *const *)other)->account;
    return a->waited != b->waited ? descending(a->waited, b->waited) : descending(a->held, b->held);
}

static int by_row_cost(const void *one, const void *other)
{
    const json_t *a = *(json_t *const *)one;
    const json_t *b = *(json_t *const *)other;
    int order = descending(number_at(a, "wait_ns"), number_at(b, "wait_ns"));
    return order ? order : descending(number_at(a, "hold_ns"), number_at(b, "hold_ns"));
}

static void choose_rows(struct ledger *ledger, struct books *books, bool locks)
{
    ARRAY(struct row *) used = {0};
    for (uint32_t i = 1; i < books->row_count; i++) {
        struct row *row = &books->rows[i];
        if (kind_is_lock(row->account.identity.kind) != locks)
            continue;
        if (row->shown_in == row && (row->wait_count > 0 || row->account.acquisitions > 0))
            APPEND(used, row);
    }
    if (used.count > MAX_ROWS) {
        qsort(used.items, used.count, sizeof *used.items, by_account_cost);
        ledger->dropped += used.count - MAX_ROWS;
        used.count = MAX_ROWS;
    }
    for (size_t i = 0; i < used.count; i++) {
        used.items[i]->described = describe_row(books->image, used.items[i]);
        APPEND(ledger->rows[locks], used.items[i]->described);
    }
    free(used.items);
}

static void increase(json_t *object, const char *key, int64_t more)
{
    int64_t total = number_at(object, key);
    add_time(&total, more);
    json_object_set_new(object, key, json_integer(total));
}

static void add_thread_name(json_t *names, const char *thread)
{
    json_t *name = json_text(thread);
    bool wanted = *thread && json_array_size(names) < MAX_THREAD_NAMES;
    for (size_t i = 0; wanted && i < json_array_size(names); i++)
        wanted = !json_equal(name, json_array_get(names, i));
    if (wanted)
        json_array_append(names, name);
    json_decref(name);
}

/* Sites that differ only in their thread's name become one entry. */
static void enter_site(struct books *books, struct map *entries, const struct trace_site *site)
{
    const struct trace_site_key *key = &site->key;
    const json_t *row =
        key->account < books->row_count ? books->rows[key->account].shown_in->described : NULL;
    json_t *list = json_object_get(row, key->role == ROLE_HOLDER ? "holders" : "waiters");
    if (!list)
        return;
    uint64_t hash =
        hash_step(hash_step(hash_step(key->top, key->stack), key->replaced), (uintptr_t)list);
    json_t *entry = (json_t *)map_get(entries, hash);
    if (!entry) {
        entry = json_pack("{si si s[] so}", "delay_ns", 0, "times", 0, "threads", "stack",
                          describe_site(books->image, key));
        json_array_append_new(list, entry);
        map_set(entries, hash, (uintptr_t)entry);
    }
    increase(entry, "delay_ns", site->delay);
    increase(entry, "times", (int64_t)site->count);
    add_thread_name(json_object_get(entry, "threads"), key->thread);
}

static void enter_sites(struct books *books)
{
    struct map entries = {0};
    struct trace_site site;
    for (uint32_t i = 1; i < recording_extent(&books->image->recording, TABLE_SITES); i++) {
        if (recording_site(&books->image->recording, i, &site))
            enter_site(books, &entries, &site);
    }
    for (size_t i = 0; i < books->charges.count; i++)
        enter_site(books, &entries, &books->charges.items[i]);
    map_clear(&entries);
}

static void trim(struct ledger *ledger, bool locks, size_t slack)
{
    __typeof__(&ledger->rows[0]) rows = &ledger->rows[locks];
    if (rows->count <= slack)
        return;
    qsort(rows->items, rows->count, sizeof *rows->items, by_row_cost);
    for (; rows->count > MAX_ROWS; ledger->dropped++)
        json_decref(rows->items[--rows->count]);
}

void ledger_add(struct ledger *ledger, struct image *image, int64_t now)
{
    struct books books = books_close(image, now);
    choose_rows(ledger, &books, true);
    choose_rows(ledger, &books, false);
    enter_sites(&books);
    trim(ledger, true, 2 * MAX_ROWS);
    trim(ledger, false, 2 * MAX_ROWS);
    free(books.charges.items);
    free(books.rows);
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

static json_t *take_rows(struct ledger *ledger, bool locks)
{
    json_t *rows = json_array();
    trim(ledger, locks, 0);
    for (size_t i = 0; i < ledger->rows[locks].count; i++) {
        json_t *row = ledger->rows[locks].items[i];
        int64_t waited = number_at(row, "wait_ns");
        int64_t charged = sort_entries(json_object_get(row, "holders"));
        sort_entries(json_object_get(row, "waiters"));
        if (locks)
            json_object_set_new(row, "uncharged_ns",
                                json_integer(waited > charged ? waited - charged : 0));
        json_array_append_new(rows, row);
    }
    free(ledger->rows[locks].items);
    return rows;
}

void ledger_report(struct ledger *ledger, json_t *report)
{
    json_object_set_new(report, "locks", take_rows(ledger, true));
    json_object_set_new(report, "waits", take_rows(ledger, false));
    if (ledger->dropped)
        json_array_append_new(json_object_get(report, "notes"),
                              json_sprintf("the %s cheapest rows were left out",
                                           count_text((long long)ledger->dropped).text));
    *ledger = (struct ledger){0};
}
