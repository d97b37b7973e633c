#include <errno.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <stile/hashmap.h>
#include <stile/lock_all.h>
#include <string.h>

#include "accounts.h"
#include "example.h"
#include "ledger.h"

#define NOT_IN_LEDGER (-1)

struct account {
    stile_mutex_t mutex;

    /*
     * Under `mutex`, which orders them. They are atomic only so that --unsafe loses money and
     * nothing worse.
     */
    _Atomic int64_t cents;
    atomic_bool changed;
    struct account *next_changed; /* set by the thread that set `changed` */

    /* For the thread that saves. */
    int64_t saved_cents; /* or NOT_IN_LEDGER */
    int64_t snapshot_cents;
    struct account *next_in_snapshot;

    char id[];
};

struct accounts {
    stile_hashmap_t *by_id;
    struct ledger *ledger;
    bool unsafe;

    /* Calls that run together only push here; the list is read by calls that run alone. */
    struct account *_Atomic changed;
    struct account *snapshot;

    /* Keeps the total, and so each balance, within CENTS_MAX. Taken after an account's mutex. */
    stile_mutex_t total_mutex;
    int64_t total;
};

static const struct reply unknown_account = {.refusal = ERR_UNKNOWN_ACCOUNT};

static int64_t balance_of(const struct account *account)
{
    return atomic_load_explicit(&account->cents, memory_order_relaxed);
}

static void mark_changed(struct accounts *accounts, struct account *account)
{
    if (!atomic_exchange_explicit(&account->changed, true, memory_order_relaxed))
        account->next_changed =
            atomic_exchange_explicit(&accounts->changed, account, memory_order_relaxed);
}

static void set_balance(struct accounts *accounts, struct account *account, int64_t cents)
{
    /* Invites another thread in between the read and the write, as preemption does more rarely. */
    if (accounts->unsafe)
        sched_yield();
    atomic_store_explicit(&account->cents, cents, memory_order_relaxed);
    mark_changed(accounts, account);
}

/* The result needs no RCU read section to keep it alive: only accounts_undo removes, alone. */
static struct account *find(struct accounts *accounts, const char *id)
{
    void *account;
    return stile_hashmap_get(accounts->by_id, id, strlen(id), &account) ? account : NULL;
}

static int insert(struct accounts *accounts, const char *id, int64_t saved_cents)
{
    size_t size = strlen(id);
    struct account *account = calloc(1, sizeof *account + size + 1);
    if (!account)
        return ENOMEM;
    memcpy(account->id, id, size + 1);
    account->saved_cents = saved_cents;
    atomic_init(&account->cents, saved_cents == NOT_IN_LEDGER ? 0 : saved_cents);

    int error = stile_hashmap_insert(accounts->by_id, id, size, account);
    if (error)
        free(account);
    else if (saved_cents == NOT_IN_LEDGER)
        mark_changed(accounts, account);
    return error;
}

static struct reply open_account(struct accounts *accounts, const char *id, bool disk_full)
{
    if (disk_full)
        return (struct reply){.refusal = find(accounts, id) ? ERR_ACCOUNT_EXISTS : ERR_DISK_FULL};
    int error = insert(accounts, id, NOT_IN_LEDGER);
    if (error)
        return (struct reply){.refusal = error == EEXIST ? ERR_ACCOUNT_EXISTS : ERR_OUT_OF_MEMORY};
    return (struct reply){.cents = 0};
}

static bool add_to_total(struct accounts *accounts, int64_t cents)
{
    STILE_MUTEX_GUARD(&accounts->total_mutex);
    int64_t total;
    if (__builtin_add_overflow(accounts->total, cents, &total))
        return false;
    accounts->total = total;
    return true;
}

/* Between two locked accounts, or between one and the world outside the bank, which is NULL. */
static struct reply move_locked(struct accounts *accounts, struct account *payer,
                                struct account *payee, int64_t cents, bool disk_full)
{
    int64_t payer_has = payer ? balance_of(payer) : 0;
    int64_t payee_has = payee ? balance_of(payee) : 0;
    if (payer && payer_has < cents)
        return (struct reply){.refusal = ERR_INSUFFICIENT_FUNDS};
    if (payee_has > CENTS_MAX - cents)
        return (struct reply){.refusal = ERR_OVERFLOW};
    if (disk_full)
        return (struct reply){.refusal = ERR_DISK_FULL};
    if (!(payer && payee) && !add_to_total(accounts, payee ? cents : -cents))
        return (struct reply){.refusal = ERR_OVERFLOW};

    if (payer)
        set_balance(accounts, payer, payer_has - cents);
    if (payee)
        set_balance(accounts, payee, payee_has + cents);
    return (struct reply){.cents = payer ? payer_has - cents : payee_has + cents};
}

static struct reply move(struct accounts *accounts, const struct request *request, bool disk_full)
{
    struct account *first = find(accounts, request->ids[0]);
    struct account *last = request->verb == VERB_TRANSFER ? find(accounts, request->ids[1]) : first;
    if (!first || !last)
        return unknown_account;
    struct account *payer = request->verb == VERB_DEPOSIT ? NULL : first;
    struct account *payee = request->verb == VERB_WITHDRAW ? NULL : last;
    if (accounts->unsafe)
        return move_locked(accounts, payer, payee, request->cents, disk_full);

    /* Locked one by one, opposite transfers would deadlock. Naming a mutex twice is allowed. */
    stile_mutex_t *const mutexes[] = {&first->mutex, &last->mutex};
    stile_mutex_lock_all(mutexes, LENGTH(mutexes));
    struct reply reply = move_locked(accounts, payer, payee, request->cents, disk_full);
    stile_mutex_unlock_all(mutexes, LENGTH(mutexes));
    return reply;
}

static struct reply show_balance(struct accounts *accounts, const char *id)
{
    struct account *account = find(accounts, id);
    if (!account)
        return unknown_account;
    if (accounts->unsafe)
        return (struct reply){.cents = balance_of(account)};
    /* Without the mutex, a client could see a transfer's payer paid and then its payee unpaid. */
    STILE_MUTEX_GUARD(&account->mutex);
    return (struct reply){.cents = balance_of(account)};
}

static int add_balance(const void *id, size_t size, void *account, void *context)
{
    (void)id, (void)size;
    int64_t *sum = context;
    return __builtin_add_overflow(*sum, balance_of(account), sum);
}

/* Counts the money, since the running total would hide any that had gone astray. */
static struct reply audit(struct accounts *accounts)
{
    int64_t sum = 0;
    if (stile_hashmap_for_each(accounts->by_id, add_balance, &sum))
        return (struct reply){.refusal = ERR_OVERFLOW};
    return (struct reply){.cents = sum};
}

struct reply accounts_apply(struct accounts *accounts, const struct request *request,
                            bool disk_full)
{
    if (request->refusal)
        return (struct reply){.refusal = request->refusal};
    switch (request->verb) {
    case VERB_OPEN:
        return open_account(accounts, request->ids[0], disk_full);
    case VERB_BALANCE:
        return show_balance(accounts, request->ids[0]);
    case VERB_AUDIT:
        return audit(accounts);
    case VERB_HELP:
        return (struct reply){.text = HELP_TEXT};
    case VERB_QUIT:
        return (struct reply){.text = "bye"};
    default:
        return move(accounts, request, disk_full);
    }
}

void accounts_set_aside(struct accounts *accounts)
{
    struct account *account =
        atomic_exchange_explicit(&accounts->changed, NULL, memory_order_relaxed);
    accounts->snapshot = account;
    for (; account; account = account->next_changed) {
        atomic_store_explicit(&account->changed, false, memory_order_relaxed);
        account->snapshot_cents = balance_of(account);
        account->next_in_snapshot = account->next_changed;
    }
}

bool accounts_save(struct accounts *accounts)
{
    if (!accounts->snapshot)
        return true;
    for (struct account *each = accounts->snapshot; each; each = each->next_in_snapshot)
        ledger_put(accounts->ledger, each->id, each->snapshot_cents);
    if (!ledger_commit(accounts->ledger))
        return false;
    for (struct account *each = accounts->snapshot; each; each = each->next_in_snapshot)
        each->saved_cents = each->snapshot_cents;
    return true;
}

void accounts_undo(struct accounts *accounts)
{
    /* Merge the two lists, so that no account is visited again after its removal. */
    for (struct account *each = accounts->snapshot; each; each = each->next_in_snapshot)
        mark_changed(accounts, each);
    accounts_set_aside(accounts);

    /* Each account leaves the total before any returns to it, or it could overflow on the way. */
    for (struct account *each = accounts->snapshot; each; each = each->next_in_snapshot)
        accounts->total -= balance_of(each);
    while (accounts->snapshot) {
        struct account *account = accounts->snapshot;
        accounts->snapshot = account->next_in_snapshot;
        if (account->saved_cents == NOT_IN_LEDGER) {
            stile_hashmap_remove(accounts->by_id, account->id, strlen(account->id), NULL);
        } else {
            atomic_store_explicit(&account->cents, account->saved_cents, memory_order_relaxed);
            accounts->total += account->saved_cents;
        }
    }
}

static void load_account(const char *id, int64_t cents, void *context)
{
    struct accounts *accounts = context;
    must(insert(accounts, id, cents), "load an account");
    accounts->total += cents;
}

struct accounts *accounts_open(const char *path, bool unsafe)
{
    struct accounts *accounts = allocate(1, sizeof *accounts);
    accounts->unsafe = unsafe;
    must(stile_hashmap_create(&accounts->by_id, free), "make the map of accounts");
    accounts->ledger = ledger_open(path, load_account, accounts);
    return accounts;
}

void accounts_close(struct accounts *accounts)
{
    ledger_close(accounts->ledger);
    stile_hashmap_destroy(accounts->by_id);
    free(accounts);
}
