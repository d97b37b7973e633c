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
    WAITING = 1U << 0,   /* by the spinner, once `key` is written; cleared by its waker */
    CONFIRMED = 1U << 1, /* by the spinner */
    MISSED = 1U << 2,    /* by a waker, whether it chose this spinner or passed it by */
    FLAGS = WAITING | CONFIRMED | MISSED,
};

/* More than there can be threads. */
#define ALL_WAITERS (1 << 23)

static bool is_closed;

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
            fence(SEQ_CST); /* Either a waker sees this, or the caller sees the waker's change. */
            return (struct futex_entry){state, taken};
        }
    }
    return (struct futex_entry){0};
}

void stile__futex_table_confirm(const struct futex_entry *entry)
{
    if (entry->state)
        cas_from(entry->state, entry->taken | WAITING, entry->taken | WAITING | CONFIRMED, RELAXED);
}

static bool is_own(const struct futex_entry *entry, uint64_t state)
{
    return (state & ~(uint64_t)FLAGS) == entry->taken;
}

static bool is_woken(const struct futex_entry *entry, uint64_t state)
{
    return !is_own(entry, state) || !(state & WAITING);
}

bool stile__futex_table_is_woken(const struct futex_entry *entry)
{
    return entry->state && is_woken(entry, load(entry->state, RELAXED));
}

bool stile__futex_table_leave(const struct futex_entry *entry)
{
    if (!entry->state)
        return false;
    uint64_t seen = entry->taken | WAITING;
    while (!cas(entry->state, &seen, 0, ACQ_REL, ACQUIRE) && is_own(entry, seen))
        ;
    return is_woken(entry, seen);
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

/* Whether a wake that is not for everyone may go to this spinner. */
static bool may_choose(uintptr_t key, uint64_t state)
{
    if (!(key & FUTEX_KEY_PRIVATE) || (state & MISSED) || load(&is_closed, RELAXED))
        return false;
    int64_t now = stile__now();
    if (has_timed_out(state, now))
        return false;
    return !stile__futex_table_has_sleepers(key) ||
           ((state & CONFIRMED) && may_pass_sleepers(bucket_of(key), now));
}

int stile__futex_table_wake(uintptr_t key, int count)
{
    struct bucket *bucket = bucket_of(key);
    int woken = 0;
    fence(SEQ_CST); /* between the program's change of the word, and the looks below */
    for (int i = 0; i < ENTRIES && woken < count; i++) {
        for (uint64_t seen; (seen = waiting_for(bucket, i, key));) {
            bool chosen = count >= ALL_WAITERS || may_choose(key, seen);
            uint64_t next = (chosen ? seen & ~(uint64_t)FLAGS : seen) | MISSED;
            if (next == seen || cas_from(&bucket->states[i], seen, next, RELEASE)) {
                woken += chosen;
                break;
            }
        }
    }
    return woken;
}

void stile__futex_table_close(void)
{
    if (!load(&is_closed, RELAXED))
        store(&is_closed, true, SEQ_CST);
}
