#include "wait/yield.h"

#include "sys/atomic.h"
#include "sys/cpu.h"

/* A wake-up across CPUs. With less, a program's own slow writes would bar yields that pay. */
#define SAVING (20 * MICROSECONDS)

/* Enough at first for one stray slice as threads start, and at most for a few in a row. */
#define FIRST_BALANCE (5 * MILLISECONDS)
#define MAX_BALANCE   (20 * MILLISECONDS)

/* A longer absence is a stopped process rather than a neighbour's slice. */
#define MAX_LOSS (10 * MILLISECONDS)

/*
 * A loss that is not covered bars yields for a multiple of its length: briefly, in case it was
 * chance, and for long if the next comes as soon as the bar is lifted. Beside CPU-bound processes
 * that keeps the cost near 5% over the first quarter second, and under 1% after.
 */
enum {
    FIRST_BAR = 16,
    LONG_BAR = 128,
    SAVINGS_BATCH = 32, /* waits that a thread counts by itself, to keep off the shared line */
};

/* Updates may race, and one may be lost. That only makes an estimate a little rougher. */
static struct {
    _Alignas(CACHE_LINE) int64_t barred_until; /* read by every waiter, so apart from the rest */
    _Alignas(CACHE_LINE) int64_t balance;
    int64_t charged_until;
} account = {.balance = FIRST_BALANCE};

static __thread unsigned waits_paid;

bool stile__yield_is_safe(int64_t now)
{
    return now >= load(&account.barred_until, RELAXED);
}

void stile__yield_paid(void)
{
    if (++waits_paid % SAVINGS_BATCH != 0)
        return;
    int64_t balance = load(&account.balance, RELAXED);
    if (balance < MAX_BALANCE)
        store(&account.balance, balance + SAVINGS_BATCH * SAVING, RELAXED);
}

void stile__yield_overslept(int64_t from, int64_t to)
{
    /* Many threads sit through one neighbour's slice, but the time is lost only once. */
    if (from < load(&account.charged_until, RELAXED))
        return;
    store(&account.charged_until, to, RELAXED);

    int64_t loss = min_of(to - from, MAX_LOSS);
    int64_t balance = load(&account.balance, RELAXED);
    store(&account.balance, balance - min_of(loss, balance), RELAXED);
    if (loss < balance)
        return;

    bool recurs = to - load(&account.barred_until, RELAXED) < FIRST_BAR * loss;
    store(&account.barred_until, to + loss * (recurs ? LONG_BAR : FIRST_BAR), RELAXED);
}
