#include "wait/futex_table.h"

#include "sys/cpu.h"
#include "wait/spinner.h"

enum {
    BUCKET_BITS = 7,
    ENTRIES = 3, /* fill a cache line. Two threads that take turns on one word need two. */
};

/*
 * An entry's state is 0, or the time at which it was taken and these flags. So no two uses of an
 * entry have the same state, and one that has timed out can be taken from its thread, which then
 * believes that it was woken.
 */
enum {
    WAITING = 1U << 0, /* `key` is written. Cleared by the waker. */
    CONFIRMED = 1U << 1,
    FLAGS = WAITING | CONFIRMED,
};

static struct bucket {
    _Alignas(CACHE_LINE) uint64_t states[ENTRIES];
    uintptr_t keys[ENTRIES];
    int64_t kernel_woke_at; /* may be stale */
    uint32_t sleepers;      /* may be too high, after a fork or a long jump */
    bool realtime;          /* one of them has had a real-time priority */
} buckets[1 << BUCKET_BITS];

static struct bucket *bucket_of(uintptr_t key)
{
    return &buckets[address_hash((void *)key, BUCKET_BITS)]; /* NOLINT(performance-no-int-to-ptr) */
}

static bool has_timed_out(uint64_t state, int64_t now)
{
    return now - (int64_t)(state / (FLAGS + 1)) > SPINNER_TIMEOUT;
}

struct futex_entry stile__futex_table_join(uintptr_t key)
{
    struct bucket *bucket = bucket_of(key);
    int64_t now = stile__now();
    uint64_t taken = (uint64_t)now * (FLAGS + 1);
    for (int i = 0; i < ENTRIES; i++) {
        uint64_t *state = &bucket->states[i];
        uint64_t seen = load(state, RELAXED);
        /* An entry whose key is still to be written stays its thread's, for however long. */
        bool is_free = !seen || ((seen & FLAGS) && has_timed_out(seen, now));
        if (is_free && cas_from(state, seen, taken, ACQUIRE)) {
            store(&bucket->keys[i], key, RELAXED);
            store(state, taken | WAITING, RELEASE);
            return (struct futex_entry){state, taken | WAITING};
        }
    }
    return (struct futex_entry){0};
}

void stile__futex_table_confirm(struct futex_entry *entry)
{
    if (entry->state && cas_from(entry->state, entry->waiting, entry->waiting | CONFIRMED, RELAXED))
        entry->waiting |= CONFIRMED;
}

/* What a waker leaves: not WAITING, but with a flag, so that it can still time out. */
static uint64_t woken(uint64_t state)
{
    return (state & ~(uint64_t)FLAGS) | CONFIRMED;
}

bool stile__futex_table_leave(struct futex_entry *entry)
{
    uint64_t seen = entry->waiting;
    if (!entry->state || cas(entry->state, &seen, 0, ACQ_REL, ACQUIRE))
        return false;
    cas_from(entry->state, woken(entry->waiting), 0, RELEASE);
    return true;
}

/* SEQ_CST: a waker changes the word and then reads the count, and the kernel does the reverse. */
void stile__futex_table_count_sleeper(uintptr_t key, int change)
{
    struct bucket *bucket = bucket_of(key);
    if (change > 0 && is_realtime())
        store(&bucket->realtime, true, RELAXED);
    fetch_add(&bucket->sleepers, (uint32_t)change, SEQ_CST);
}

bool stile__futex_table_has_sleepers(uintptr_t key)
{
    return load(&bucket_of(key)->sleepers, SEQ_CST);
}

/* Returns the state of entry `i` if it waits for `key`, or 0. The acquire pairs with the join. */
static uint64_t waiting_for(struct bucket *bucket, int i, uintptr_t key)
{
    uint64_t seen = load(&bucket->states[i], ACQUIRE);
    return (seen & WAITING) && load(&bucket->keys[i], RELAXED) == key ? seen : 0;
}

static bool may_pass_sleepers(struct bucket *bucket, int64_t now)
{
    if (load(&bucket->realtime, RELAXED))
        return false;
    if (now - load(&bucket->kernel_woke_at, RELAXED) < STARVATION_TIME)
        return true;
    store(&bucket->kernel_woke_at, now, RELAXED);
    return false;
}

bool stile__futex_table_wake_one(uintptr_t key)
{
    struct bucket *bucket = bucket_of(key);
    for (int i = 0; i < ENTRIES; i++) {
        uint64_t seen = waiting_for(bucket, i, key);
        if (!seen)
            continue;
        int64_t now = stile__now();
        fence(SEQ_CST);
        bool has_sleepers = stile__futex_table_has_sleepers(key);
        if (has_timed_out(seen, now) || (has_sleepers && !(seen & CONFIRMED)))
            continue;
        if (has_sleepers && !may_pass_sleepers(bucket, now))
            return false;
        if (cas_from(&bucket->states[i], seen, woken(seen), RELEASE))
            return true;
    }
    return false;
}

void stile__futex_table_wake_all(uintptr_t key)
{
    struct bucket *bucket = bucket_of(key);
    for (int i = 0; i < ENTRIES; i++) {
        uint64_t seen = waiting_for(bucket, i, key);
        if (seen)
            cas_from(&bucket->states[i], seen, woken(seen), RELEASE);
    }
}
