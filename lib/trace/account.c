/* The rows of a profile. A program may make locks without end, so most share a row. */
#include <string.h>

#include "trace/profile.h"

/* Objects first used at one place that get a row each: at once, and once they are waited for. */
#define SINGLED_OUT_AT_FIRST_USE 8
#define SINGLED_OUT_AT_WAIT      72

/* Accounts. Objects that nobody waits for leave room for the rest, and those for the pools. */
#define ROOM_AT_FIRST_USE (TRACE_MAX_ACCOUNTS / 4)
#define ROOM_AT_WAIT      (TRACE_MAX_ACCOUNTS / 2)
#define ROOM_FOR_POOLS    (TRACE_MAX_ACCOUNTS - KIND_COUNT)

static uint32_t accounts_used(void)
{
    return load(&segment()->header.tables[TABLE_ACCOUNTS].used, RELAXED);
}

static struct trace_account *pool_of(uint32_t stack, uint8_t kind)
{
    struct trace_account *accounts = segment()->accounts;
    uint32_t *chain = &segment()->pool_chains[hash_step(kind, (uint64_t)stack << 8) % POOL_CHAINS];
    for (uint32_t i = *chain; i; i = accounts[i].next) {
        if (accounts[i].identity.first_stack == stack && accounts[i].identity.kind == kind)
            return &accounts[i];
    }
    if (stack && accounts_used() >= ROOM_FOR_POOLS) {
        note_omission(OMITTED_FROM(TABLE_ACCOUNTS));
        return pool_of(0, kind);
    }
    uint32_t index = stile__table_extend(TABLE_ACCOUNTS);
    accounts[index].identity = (struct trace_identity){.first_stack = stack, .kind = kind};
    accounts[index].next = *chain;
    *chain = index;
    return &accounts[index];
}

static bool may_single_out(const struct trace_lock *lock, const struct trace_account *pool,
                           uint32_t quota, uint32_t room)
{
    return (lock->identity.module || load(&pool->singled_out, RELAXED) < quota) &&
           accounts_used() < room;
}

static void single_out(struct trace_lock *lock, uintptr_t address, struct trace_account *pool)
{
    uint32_t index = stile__table_extend(TABLE_ACCOUNTS);
    struct trace_account *account = &segment()->accounts[index];
    account->identity = lock->identity;
    account->identity.address = address;
    account->members = 1;
    pool->members--;
    store(&pool->singled_out, pool->singled_out + 1, RELAXED);
    store(&lock->account, (uint16_t)index, RELEASE);
}

void stile__account_open(struct trace_lock *lock, uintptr_t address)
{
    struct trace_account *pool = pool_of(lock->identity.first_stack, lock->identity.kind);
    lock->account = (uint16_t)(pool - segment()->accounts);
    pool->members++;
    if (may_single_out(lock, pool, SINGLED_OUT_AT_FIRST_USE, ROOM_AT_FIRST_USE))
        single_out(lock, address, pool);
}

void stile__account_close(struct trace_lock *lock)
{
    struct trace_account *account = &segment()->accounts[lock->account];
    account->acquisitions += acquisitions_of(lock);
    account->held += lock->held;
    account->sampled |= is_sampled(lock);
}

uint16_t stile__account_for_wait(struct trace_lock *lock)
{
    uint16_t index = load(&lock->account, ACQUIRE); /* pairs with single_out */
    struct trace_account *pool = &segment()->accounts[index];
    if (pool->identity.address || !may_single_out(lock, pool, SINGLED_OUT_AT_WAIT, ROOM_AT_WAIT))
        return index;

    struct table_guard guard;
    stile__tables_lock(&guard);
    if (lock->account == index && may_single_out(lock, pool, SINGLED_OUT_AT_WAIT, ROOM_AT_WAIT))
        single_out(lock, lock->identity.address, pool);
    index = lock->account;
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
        if (key->top)
            stile__module_of(key->top);
    }
    stile__tables_unlock(&guard);
    return site;
}

struct trace_site *stile__site_of(struct trace_site_key key)
{
    uint64_t name[2];
    memcpy(key.thread, stile__self.record->name, sizeof key.thread);
    memcpy(name, key.thread, sizeof name);
    uint64_t hash =
        hash_step(key.top, (uint64_t)key.stack << 32 | (uint64_t)key.account << 1 | key.role);
    uint32_t *chain = &segment()->site_chains[hash_step(hash ^ name[1], name[0]) % SITE_CHAINS];

    struct trace_site *site = search(chain, &key);
    return site || table_is_full(TABLE_SITES) ? site : add_site(chain, &key);
}
