/*
 * Group commit. The pool's workers apply batches to the accounts in memory and queue them. One
 * writer takes all that are queued, together with a snapshot of the balances, saves the snapshot,
 * and only then releases the replies. While it waits for the disk, the next group gathers.
 *
 * A batch that only reads is queued like any other, since it may have seen an unsaved change.
 */
#include <stdlib.h>
#include <stile.h>

#include "bank.h"
#include "example.h"

/* Batches that may wait for a worker. Past that the submitter waits too, but never for a disk. */
#define POOL_CAPACITY 4096

STAILQ_HEAD(batch_queue, batch);

struct bank {
    struct accounts *accounts;
    stile_pool_t *pool;
    stile_thread_t *writer;
    stile_channel_t *answered;

    /*
     * Workers share this from a batch's first request until the batch is queued. So whoever holds
     * it alone sees no transfer half done, and sees the changes of exactly the batches queued.
     */
    stile_rwlock_t floor;

    stile_monitor_t monitor; /* protects all below; taken after `floor` */
    struct batch_queue unsaved;
    bool stopping;
};

static bool ends_with_audit(const struct batch *batch)
{
    const struct request *last = &batch->requests[batch->count - 1];
    return !last->refusal && last->verb == VERB_AUDIT;
}

bool batch_is_full(const struct batch *batch)
{
    return batch->count == BATCH_MAX || (batch->count > 0 && ends_with_audit(batch));
}

static void apply(struct batch *batch, bool disk_full)
{
    for (size_t i = 0; i < batch->count; i++)
        batch->replies[i] = accounts_apply(batch->bank->accounts, &batch->requests[i], disk_full);
}

static void apply_and_queue(struct bank *bank, struct batch *batch)
{
    apply(batch, false);
    STILE_MONITOR_GUARD(&bank->monitor);
    STAILQ_INSERT_TAIL(&bank->unsaved, batch, link);
}

static void serve_batch(void *arg)
{
    struct batch *batch = arg;
    struct bank *bank = batch->bank;
    if (ends_with_audit(batch)) {
        STILE_RWLOCK_WRITE_GUARD(&bank->floor);
        apply_and_queue(bank, batch);
    } else {
        STILE_RWLOCK_READ_GUARD(&bank->floor);
        apply_and_queue(bank, batch);
    }
}

static bool has_work_or_stops(void *arg)
{
    const struct bank *bank = arg;
    return !STAILQ_EMPTY(&bank->unsaved) || bank->stopping;
}

/* False once there will be no more. */
static bool await_work(struct bank *bank)
{
    STILE_MONITOR_GUARD(&bank->monitor);
    stile_monitor_wait(&bank->monitor, has_work_or_stops, bank);
    return !STAILQ_EMPTY(&bank->unsaved);
}

static void take_unsaved(struct bank *bank, struct batch_queue *group)
{
    STILE_MONITOR_GUARD(&bank->monitor);
    STAILQ_CONCAT(group, &bank->unsaved);
}

static void close_group(struct bank *bank, struct batch_queue *group)
{
    STILE_RWLOCK_WRITE_GUARD(&bank->floor);
    take_unsaved(bank, group);
    accounts_set_aside(bank->accounts);
}

/*
 * The batches applied since the snapshot may have built on it, so they fall with it. All are
 * answered afresh from what the ledger holds: changes are refused, and questions still answered.
 */
static void refuse_group(struct bank *bank, struct batch_queue *group)
{
    STILE_RWLOCK_WRITE_GUARD(&bank->floor);
    take_unsaved(bank, group);
    accounts_undo(bank->accounts);
    for (struct batch *batch = STAILQ_FIRST(group); batch; batch = STAILQ_NEXT(batch, link))
        apply(batch, true);
}

static void *write_groups(void *arg)
{
    struct bank *bank = arg;
    while (await_work(bank)) {
        struct batch_queue group = STAILQ_HEAD_INITIALIZER(group);
        close_group(bank, &group);
        if (!accounts_save(bank->accounts))
            refuse_group(bank, &group);
        for (struct batch *batch = STAILQ_FIRST(&group), *next; batch; batch = next) {
            next = STAILQ_NEXT(batch, link);
            must(stile_channel_send(bank->answered, batch), "release a reply");
        }
    }
    stile_channel_close(bank->answered);
    return NULL;
}

struct bank *bank_start(struct accounts *accounts, size_t workers)
{
    struct bank *bank = allocate(1, sizeof *bank);
    *bank = (struct bank){
        .accounts = accounts,
        .unsaved = STAILQ_HEAD_INITIALIZER(bank->unsaved),
    };
    must(stile_channel_create(&bank->answered, POOL_CAPACITY), "make a channel");
    must(stile_pool_create(&bank->pool, workers, POOL_CAPACITY), "start the workers");
    const stile_thread_options_t options = {.name = "ledger-writer"};
    must(stile_thread_start(&bank->writer, &options, write_groups, bank), "start the writer");
    return bank;
}

void bank_submit(struct bank *bank, struct batch *batch)
{
    batch->bank = bank;
    must(stile_pool_submit(bank->pool, serve_batch, batch), "submit a batch");
}

stile_channel_t *bank_answers(const struct bank *bank)
{
    return bank->answered;
}

void bank_stop(struct bank *bank)
{
    must(stile_pool_shutdown(bank->pool), "stop the workers");
    STILE_MONITOR_GUARD(&bank->monitor);
    bank->stopping = true;
}

void bank_destroy(struct bank *bank)
{
    must(stile_thread_join(bank->writer, NULL), "stop the writer");
    stile_pool_destroy(bank->pool);
    stile_channel_destroy(bank->answered);
    free(bank);
}
