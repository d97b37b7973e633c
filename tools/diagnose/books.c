#include "diagnose/books.h"

#include <stdlib.h>
#include <string.h>

#include "diagnose/text.h"

/* More locks than this from one place are a family, in which few deserve a row of their own. */
#define CROWD 8

static int64_t time_since(const struct books *books, int64_t then)
{
    return then > 0 && then < books->now ? books->now - then : 0;
}

static struct trace_account *account_of(struct books *books, const struct trace_lock *lock)
{
    return &books->rows[lock->account < books->row_count ? lock->account : 0].account;
}

static void charge(struct books *books, struct trace_site_key key, const char *thread,
                   int64_t delay)
{
    struct trace_site site = {.key = key, .count = 1, .delay = delay};
    memcpy(site.key.thread, thread, strlen(thread));
    if (delay > 0)
        APPEND(books->charges, site);
}

/* `blamed` is the set of locks whose unsettled delay has been charged. */
static void close_hold(struct books *books, uint32_t index, const struct trace_lock *lock,
                       const struct trace_hold *hold, const char *thread, struct map *blamed)
{
    struct trace_site_key key = {.top = hold->stack ? 0 : hold->pc,
                                 .stack = hold->stack,
                                 .account = lock->account,
                                 .role = ROLE_HOLDER};
    add_time(&account_of(books, lock)->held, time_since(books, hold->since));
    if (lock->queue != lock->settled && map_add(blamed, index))
        charge(books, key, thread, queue_owed(lock->queue, lock->settled, books->now));
}

static void close_wait(struct books *books, const struct trace_thread *thread)
{
    struct trace_lock lock;
    if (thread->sequence % 2 == 0 ||
        !recording_lock(&books->image->recording, thread->wait.lock, &lock))
        return;
    struct trace_account *account = account_of(books, &lock);
    int64_t waited = time_since(books, thread->wait.since);
    account->waits[bucket_of(waited)]++;
    add_time(&account->waited, waited);
    account->worst = waited > account->worst ? waited : account->worst;
    charge(books,
           (struct trace_site_key){
               .stack = thread->wait.stack, .account = lock.account, .role = ROLE_WAITER},
           thread->name, waited);
}

static void add_live_records(struct books *books)
{
    struct recording *recording = &books->image->recording;
    struct map blamed = {0};
    struct trace_lock lock;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_LOCKS); i++) {
        if (!recording_lock(recording, i, &lock))
            continue;
        struct trace_account *account = account_of(books, &lock);
        struct trace_hold hold = exclusive_hold(&lock);
        account->acquisitions += acquisitions_of(&lock);
        add_time(&account->held, lock.held);
        account->sampled |= is_sampled(&lock);
        if (lock.owner)
            close_hold(books, i, &lock, &hold, "", &blamed);
    }
    struct trace_thread thread;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_THREADS); i++) {
        if (!recording_thread(recording, i, &thread))
            continue;
        close_wait(books, &thread);
        for (const struct trace_hold *hold = thread.holds; hold < thread.holds + thread.hold_count;
             hold++) {
            if (recording_lock(recording, hold->lock, &lock) && lock.stamp == hold->stamp)
                close_hold(books, hold->lock, &lock, hold, thread.name, &blamed);
        }
    }
    map_clear(&blamed);
}

struct family {
    uint64_t members, waits, acquisitions;
    struct row *common;
};

/* The caller counts too, in case the first frame is some wrapper that every lock goes through. */
static uint64_t origin_of(struct image *image, const struct trace_identity *identity)
{
    json_t *stack = describe_stack(image, identity->first_stack);
    struct span span = own_frames(stack);
    uint64_t hash = identity->kind;
    for (size_t i = span.first; i < span.end && i < span.first + 2; i++) {
        char *frame = frame_text(json_array_get(stack, i), false);
        hash = hash_text(hash, frame);
        free(frame);
    }
    json_decref(stack);
    return hash;
}

static bool stands_out(const struct row *row, const struct family *family)
{
    return row->account.identity.address &&
           (family->members <= CROWD || row->wait_count > family->waits / CROWD + 1 ||
            row->account.acquisitions > family->acquisitions / CROWD + 1);
}

static void add_row(struct row *common, struct row *row)
{
    struct trace_account *sum = &common->account;
    const struct trace_account *more = &row->account;
    sum->identity.address = 0;
    sum->members += more->members;
    sum->sampled |= more->sampled;
    sum->acquisitions += more->acquisitions;
    add_time(&sum->held, more->held);
    add_time(&sum->waited, more->waited);
    sum->worst = more->worst > sum->worst ? more->worst : sum->worst;
    for (unsigned bucket = 0; bucket < BUCKET_COUNT; bucket++)
        sum->waits[bucket] += more->waits[bucket];
    common->wait_count += row->wait_count;
    row->shown_in = common;
}

static void gather_families(struct books *books)
{
    struct family *families = allocate(books->row_count, sizeof *families);
    uint32_t *family_of = allocate(books->row_count, sizeof *family_of);
    struct map founders = {0};
    for (uint32_t i = 1; i < books->row_count; i++) {
        const struct row *row = &books->rows[i];
        if (row->account.identity.module || (!row->wait_count && !row->account.acquisitions))
            continue;
        uint64_t origin = origin_of(books->image, &row->account.identity);
        if (!map_get(&founders, origin))
            map_set(&founders, origin, i);
        family_of[i] = (uint32_t)map_get(&founders, origin);
        families[family_of[i]].members += row->account.members;
        families[family_of[i]].waits += row->wait_count;
        families[family_of[i]].acquisitions += row->account.acquisitions;
    }
    for (uint32_t i = 1; i < books->row_count; i++) {
        struct family *family = &families[family_of[i]];
        if (!family_of[i] || stands_out(&books->rows[i], family))
            continue;
        if (family->common)
            add_row(family->common, &books->rows[i]);
        else
            family->common = &books->rows[i];
    }
    map_clear(&founders);
    free(family_of);
    free(families);
}

struct books books_close(struct image *image, int64_t now)
{
    struct books books = {.image = image, .now = now};
    books.row_count = recording_extent(&image->recording, TABLE_ACCOUNTS);
    books.rows = allocate(books.row_count, sizeof *books.rows);
    for (uint32_t i = 0; i < books.row_count; i++) {
        struct trace_account account;
        if (recording_account(&image->recording, i, &account))
            books.rows[i].account = account;
        books.rows[i].shown_in = &books.rows[i];
    }
    add_live_records(&books);
    for (uint32_t i = 1; i < books.row_count; i++) {
        for (unsigned bucket = 0; bucket < BUCKET_COUNT; bucket++)
            books.rows[i].wait_count += books.rows[i].account.waits[bucket];
    }
    gather_families(&books);
    return books;
}
