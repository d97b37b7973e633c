/* Answers batches of requests, and holds each answer back until what it reports is on disk. */
#ifndef ATM_BANK_H
#define ATM_BANK_H

#include <stile/channel.h>
#include <sys/queue.h>

#include "accounts.h"

#define BATCH_MAX 64 /* requests that one client has served before the others get a turn */

/* Requests to be applied in order. They reach the disk in one commit. */
struct batch {
    void *owner; /* for the submitter */
    size_t count;
    struct request requests[BATCH_MAX];
    struct reply replies[BATCH_MAX];

    struct bank *bank;
    STAILQ_ENTRY(batch) link;
};

/* Whether the batch is full. An AUDIT stops the whole bank, so a batch ends with its first. */
bool batch_is_full(const struct batch *batch);

struct bank *bank_start(struct accounts *accounts, size_t workers);

/* The batch, which is not empty, belongs to the bank until it comes out of bank_answers. */
void bank_submit(struct bank *bank, struct batch *batch);

/* The batches whose replies may now be sent. */
stile_channel_t *bank_answers(const struct bank *bank);

/* Nothing more may be submitted. The channel is closed after the last answer: drain it next. */
void bank_stop(struct bank *bank);
void bank_destroy(struct bank *bank);

#endif
