/*
 * Group commit. The pool's workers apply batches to the accounts in memory and queue them. One
 * writer takes all that are queued, together with a snapshot of the balances, saves the snapshot,
 * and only then releases the replies. While it waits for the disk, the next group gathers.
 *
 * A batch that only reads is queued like any other, since it may have seen an unsaved change.
 */
#include <err.h>
#include <stdlib.h>
#include <stile/cond.h>
#include <stile/pool.h>
#include <stile/rwlock.h>
#include <stile/thread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "bank.h"
#include "example.h"

/* Batches that may wait for a worker. Past that the submitter waits too, though never for a disk.
 */
#define POOL_CAPACITY 4096

struct bank {
    struct accounts *accounts;
    stile_pool_t *pool;
    stile_thread_t *writer;
    int doorbell;

    /*
     * Workers share this from a batch's first request until the batch is queued. So whoever holds
     * it alone sees no transfer half done, and sees the changes of exactly the batches queued.
     */
    stile_rwlock_t floor;

    stile_mutex_t mutex; /* protects all below; taken after `floor` */
    stile_cond_t has_work;
    struct batch_queue unsaved;
    struct batch_queue answered;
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
    STILE_MUTEX_GUARD(&bank->mutex);
    STAILQ_INSERT_TAIL(&bank->unsaved, batch, link);
    stile_cond_signal(&bank->has_work);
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

/* False once there will be no more. */
static bool await_work(struct bank *bank)
{
    STILE_MUTEX_GUARD(&bank->mutex);
    while (STAILQ_EMPTY(&bank->unsaved) && !bank->stopping)
        stile_cond_wait(&bank->has_work, &bank->mutex);
    return !STAILQ_EMPTY(&bank->unsaved);
}

static void take_unsaved(struct bank *bank, struct batch_queue *group)
{
    STILE_MUTEX_GUARD(&bank->mutex);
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

static void release_replies(struct bank *bank, struct batch_queue *group)
{
    stile_mutex_lock(&bank->mutex);
    STAILQ_CONCAT(&bank->answered, group);
    stile_mutex_unlock(&bank->mutex);
    eventfd_write(bank->doorbell, 1);
}

static void *write_groups(void *arg)
{
    struct bank *bank = arg;
    while (await_work(bank)) {
        struct batch_queue group = STAILQ_HEAD_INITIALIZER(group);
        close_group(bank, &group);
        if (!accounts_save(bank->accounts))
            refuse_group(bank, &group);
        release_replies(bank, &group);
    }
    return NULL;
}

struct bank *bank_start(struct accounts *accounts, size_t workers)
{
    struct bank *bank = allocate(1, sizeof *bank);
    *bank = (struct bank){
        .accounts = accounts,
        .doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
        .unsaved = STAILQ_HEAD_INITIALIZER(bank->unsaved),
        .answered = STAILQ_HEAD_INITIALIZER(bank->answered),
    };
    if (bank->doorbell < 0)
        err(EXIT_FAILURE, "cannot make an eventfd");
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

int bank_doorbell(const struct bank *bank)
{
    return bank->doorbell;
}

void bank_collect(struct bank *bank, struct batch_queue *answered)
{
    /* Silence the bell first: a batch that we then miss rings it again. */
    eventfd_t rings;
    eventfd_read(bank->doorbell, &rings);
    STILE_MUTEX_GUARD(&bank->mutex);
    STAILQ_CONCAT(answered, &bank->answered);
}

void bank_stop(struct bank *bank)
{
    must(stile_pool_shutdown(bank->pool), "stop the workers");
    stile_mutex_lock(&bank->mutex);
    bank->stopping = true;
    stile_cond_signal(&bank->has_work);
    stile_mutex_unlock(&bank->mutex);
    must(stile_thread_join(bank->writer, NULL), "stop the writer");
}

void bank_destroy(struct bank *bank)
{
    stile_pool_destroy(bank->pool);
    close(bank->doorbell);
    free(bank);
}
