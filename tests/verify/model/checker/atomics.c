/*
 * C11 atomics. A location keeps all its stores, in the order that they ran. A load reads the
 * newest, or as a deviation any older one that coherence and sequential consistency allow.
 * Happens-before is tracked with vector clocks, from the orders that the source states.
 */
#include <inttypes.h>
#include <string.h>

#include "checker.h"
#include "sys/atomic.h"

struct store {
    struct store *older;
    size_t size;
    uint64_t value;
    uint64_t identity; /* a hash of its thread's history and of all older stores */
    bool sequenced;    /* made or read by a SEQ_CST access, which hides older ones from others */
    struct clock released; /* what a reader acquires */
    struct clock seen;     /* when each thread first made or read it; 0 if never */
};

enum operation {
    EXCHANGE,
    ADD,
    SUB,
    OR,
    AND,
};

#define MAX_STORES ((size_t)3 * MAX_STEPS)

static struct store stores[MAX_STORES];
static size_t store_count;

/* SEQ_CST fences are ordered as updates of this would be. */
static uint32_t fence_order;

void atomics_reset(void)
{
    store_count = 0;
}

static const char *order_name(int order)
{
    static const char *const names[] = {"relaxed", "consume", "acquire",
                                        "release", "acq_rel", "seq_cst"};
    return names[order];
}

static bool acquires(int order)
{
    return order != RELAXED && order != RELEASE;
}

static bool releases(int order)
{
    return order == RELEASE || order == ACQ_REL || order == SEQ_CST;
}

/* With a constant size in each branch, this compiles to a move. */
static void copy(volatile void *to, const volatile void *from, size_t size)
{
    if (size == 4)
        memcpy((void *)to, (const void *)from, 4);
    else if (size == 8)
        memcpy((void *)to, (const void *)from, 8);
    else
        memcpy((void *)to, (const void *)from, 1);
}

static struct store *new_store(struct store **newest, size_t size, uint64_t value,
                               uint64_t identity)
{
    if (store_count == MAX_STORES)
        fail("livelock: no end after %zu stores", store_count);
    stores[store_count] =
        (struct store){.older = *newest, .size = size, .value = value, .identity = identity};
    return *newest = &stores[store_count++];
}

/* Memory itself always holds the newest value, so a location's first store comes from there. */
static struct store *newest_at(const volatile void *address, size_t size, unsigned access)
{
    struct store **newest = touch(address, size, access | ATOMIC);
    uint64_t value = 0;
    copy(&value, address, size);
    if (*newest && (*newest)->size != size)
        fail("limit: atomics of two sizes at %p", (void *)address);
    /* Clang fills and copies structures by calls that it does not instrument. */
    if (*newest && (*newest)->value != value)
        *newest = NULL;
    return *newest ? *newest : new_store(newest, size, value, 0);
}

static void see(struct thread *thread, struct store *store)
{
    if (!store->seen.of[thread->id])
        store->seen.of[thread->id] = thread->clock.of[thread->id];
    thread->history = mix(thread->history, store->identity);
}

static bool hides_older(const struct store *store, int order)
{
    for (int id = 0; id < thread_count; id++)
        if (store->seen.of[id] && store->seen.of[id] <= self->clock.of[id])
            return true;
    return order == SEQ_CST && store->sequenced;
}

/* Picks the store for a read. A swap that fails is a read too, of anything but what it expected. */
static struct store *pick(struct store *newest, int order, const uint64_t *expected)
{
    static struct store *visible[MAX_STORES];
    int count = 0;
    visible[count++] = newest;
    for (struct store *at = newest; at->older && !hides_older(at, order); at = at->older)
        if (!expected || at->older->value != *expected)
            visible[count++] = at->older;
    int age = choose(count, 1);
    if (age > 0) {
        trace("reads a stale value:");
        self->stirred = true;
    }
    return visible[age];
}

static uint64_t read_from(struct store *store, int order)
{
    see(self, store);
    store->sequenced |= order == SEQ_CST;
    clock_join(acquires(order) ? &self->clock : &self->unfenced, &store->released);
    return store->value;
}

/* An update carries on the release sequence of the store that it read. */
static void write_to(volatile void *address, size_t size, uint64_t value, int order, bool updates)
{
    struct store *older = newest_at(address, size, WRITE);
    self->history = mix(self->history, older->identity);
    copy(address, &value, size);
    value &= UINT64_MAX >> (64 - 8 * size);

    struct store *store = new_store(stores_at(address), size, value, self->history);
    store->sequenced = order == SEQ_CST;
    store->released = releases(order) ? self->clock : self->fenced;
    if (updates)
        clock_join(&store->released, &older->released);
    see(self, store);
    stir();
}

/* What a thread does after a release is no part of it. */
static void tick(void)
{
    self->clock.of[self->id]++;
}

static uint64_t do_load(const volatile void *address, size_t size, int order)
{
    uint64_t value = 0;
    /* A thread-local variable is atomic only for the sake of signal handlers. */
    if (is_thread_local((uintptr_t)address)) {
        copy(&value, address, size);
        return value;
    }
    step();
    value = read_from(pick(newest_at(address, size, READ), order, NULL), order);
    trace("load %s %p: %#" PRIx64, order_name(order), (void *)address, value);
    return value;
}

static void do_store(volatile void *address, size_t size, uint64_t value, int order)
{
    if (is_thread_local((uintptr_t)address)) {
        copy(address, &value, size);
        return;
    }
    step();
    trace("store %s %p: %#" PRIx64, order_name(order), (void *)address, value);
    write_to(address, size, value, order, false);
    tick();
}

static uint64_t do_update(volatile void *address, size_t size, enum operation operation,
                          uint64_t operand, int order)
{
    step();
    uint64_t old = read_from(newest_at(address, size, READ), order);
    const uint64_t results[] = {[EXCHANGE] = operand,
                                [ADD] = old + operand,
                                [SUB] = old - operand,
                                [OR] = old | operand,
                                [AND] = old & operand};
    trace("update %s %p: %#" PRIx64 " -> %#" PRIx64, order_name(order), (void *)address, old,
          results[operation]);
    write_to(address, size, results[operation], order, true);
    tick();
    return old;
}

/* Returns what it found. */
static uint64_t do_swap(volatile void *address, size_t size, uint64_t expected, uint64_t value,
                        int order, int failure_order)
{
    step();
    struct store *found = pick(newest_at(address, size, READ), failure_order, &expected);
    if (found->value != expected) {
        trace("swap fails %s %p: %#" PRIx64, order_name(failure_order), (void *)address,
              found->value);
        return read_from(found, failure_order);
    }
    trace("swap %s %p: %#" PRIx64 " -> %#" PRIx64, order_name(order), (void *)address, expected,
          value);
    read_from(found, order);
    write_to(address, size, value, order, true);
    tick();
    return expected;
}

/* A pair (sys/pair.h) is two locations, since it is read by halves, that change in one step. */
static unsigned __int128 do_swap_pair(volatile void *address, unsigned __int128 expected,
                                      unsigned __int128 value, int order, int failure_order)
{
    step();
    volatile uint64_t *halves = address;
    struct store *low = newest_at(&halves[0], 8, READ), *high = newest_at(&halves[1], 8, READ);
    unsigned __int128 found = (unsigned __int128)high->value << 64 | low->value;
    trace("swap%s pair %p: %#" PRIx64 ", %#" PRIx64, found == expected ? "" : " fails",
          (void *)address, low->value, high->value);
    read_from(low, found == expected ? order : failure_order);
    read_from(high, found == expected ? order : failure_order);
    if (found == expected) {
        write_to(&halves[0], 8, (uint64_t)value, order, true);
        write_to(&halves[1], 8, (uint64_t)(value >> 64), order, true);
        tick();
    }
    return found;
}

/* A futex is a location, or either half of one. */
static struct store *newest_over(const uint32_t *word)
{
    struct store **own = stores_at(word), **whole = stores_at(word - (uintptr_t)word % 8 / 4);
    if (!own)
        return NULL;
    return *own || !*whole || (*whole)->size != 8 ? *own : *whole;
}

void refresh_futex(struct thread *thread, const uint32_t *word)
{
    struct store *newest = newest_over(word);
    if (newest)
        see(thread, newest);
}

uint32_t read_futex(const uint32_t *word)
{
    touch(word, sizeof *word, READ | ATOMIC);
    refresh_futex(self, word);
    return *word;
}

/* What the compiler calls. GCC and Clang differ in which form of swap they use. */

#define HOOK(type, name, result, ...)                                                              \
    type __tsan_atomic##name(__VA_ARGS__);                                                         \
    type __tsan_atomic##name(__VA_ARGS__)                                                          \
    {                                                                                              \
        NOTE_SITE();                                                                               \
        return (type)(result);                                                                     \
    }

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types */
#define UPDATE_HOOK(bits, type, name, operation)                                                   \
    HOOK(type, bits##_##name, do_update(at, sizeof *at, operation, value, order),                  \
         volatile type *at, type value, int order)

#define SWAP_HOOKS(bits, type, swap)                                                               \
    HOOK(type, bits##_compare_exchange_val, swap, volatile type *at, type expected, type value,    \
         int order, int failure_order)                                                             \
    static bool swap_##bits(volatile type *at, type *seen, type value, int order,                  \
                            int failure_order)                                                     \
    {                                                                                              \
        type expected = *seen;                                                                     \
        *seen = (type)(swap);                                                                      \
        return *seen == expected;                                                                  \
    }                                                                                              \
    HOOK(bool, bits##_compare_exchange_strong, swap_##bits(at, seen, value, order, failure_order), \
         volatile type *at, type *seen, type value, int order, int failure_order)

#define HOOKS(bits, type)                                                                          \
    HOOK(type, bits##_load, do_load(at, sizeof *at, order), const volatile type *at, int order)    \
    void __tsan_atomic##bits##_store(volatile type *at, type value, int order);                    \
    void __tsan_atomic##bits##_store(volatile type *at, type value, int order)                     \
    {                                                                                              \
        NOTE_SITE();                                                                               \
        do_store(at, sizeof *at, value, order);                                                    \
    }                                                                                              \
    UPDATE_HOOK(bits, type, exchange, EXCHANGE)                                                    \
    UPDATE_HOOK(bits, type, fetch_add, ADD)                                                        \
    UPDATE_HOOK(bits, type, fetch_sub, SUB)                                                        \
    UPDATE_HOOK(bits, type, fetch_or, OR)                                                          \
    UPDATE_HOOK(bits, type, fetch_and, AND)                                                        \
    SWAP_HOOKS(bits, type, do_swap(at, sizeof *at, expected, value, order, failure_order))
/* NOLINTEND(bugprone-macro-parentheses) */

HOOKS(8, uint8_t)
HOOKS(16, uint16_t)
HOOKS(32, uint32_t)
HOOKS(64, uint64_t)
SWAP_HOOKS(128, unsigned __int128, do_swap_pair(at, expected, value, order, failure_order))

void __tsan_atomic_thread_fence(int order);
void __tsan_atomic_thread_fence(int order)
{
    NOTE_SITE();
    if (acquires(order))
        clock_join(&self->clock, &self->unfenced);
    if (order == SEQ_CST)
        do_update(&fence_order, sizeof fence_order, ADD, 0, ACQ_REL);
    if (releases(order))
        self->fenced = self->clock;
    tick();
}
