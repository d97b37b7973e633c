/*
 * The banker's algorithm (Dijkstra, 1965; Habermann, 1969). A state is safe if the clients can be
 * put in an order in which each could get the rest of its claim once those before it have left.
 *
 * Safety alone lets small requests starve a large one. So a client that holds nothing defers to
 * requests for the same resources that are ahead of it: those of higher priority, or as high and
 * older. One that holds something never does, since the other may be waiting for it to finish. And
 * deferring times out, because a holder may be waiting for the newcomer in a way that the banker
 * cannot see. Time-outs come twice as far apart each time and let each client in once at most, so
 * in the end every holder finishes between two of them.
 */
#include <errno.h>
#include <stdlib.h>
#include <stile/banker.h>
#include <stile/cond.h>
#include <sys/queue.h>

#include "sys/errors.h"
#include "sys/scheduler.h"

/* A few time slices, so that a preempted holder causes none. */
#define FIRST_TIMEOUT (10 * MILLISECONDS)

typedef stile_banker_client_t client_t;

struct share {
    size_t claim;
    size_t held;
};

struct stock {
    size_t total;
    size_t available;
    size_t projected; /* scratch for is_safe_for */
};

/* The banker's mutex protects all but `banker`. */
struct stile_banker_client {
    stile_banker_t *banker;
    LIST_ENTRY(stile_banker_client) member;
    TAILQ_ENTRY(stile_banker_client) waiter;
    stile_cond_t wake;
    int priority;         /* of the thread that made the latest request */
    bool busy;            /* a request has not yet returned */
    const size_t *wanted; /* not NULL while in the queue */
    bool turned_away;     /* it has had to defer since its last loan */
    bool excused;  /* and a time-out has come since then, which a client that polls would miss */
    bool finished; /* scratch for is_safe_for */
    struct share shares[];
};

struct stile_banker {
    size_t kinds;
    stile_mutex_t mutex;
    LIST_HEAD(, stile_banker_client) clients;
    TAILQ_HEAD(, stile_banker_client) queue; /* by priority, and then oldest first */
    struct stock stocks[];
};

static bool holds_nothing(const client_t *client)
{
    for (size_t k = 0; k < client->banker->kinds; k++)
        if (client->shares[k].held)
            return false;
    return true;
}

static void lend(client_t *client, const size_t *amounts)
{
    for (size_t k = 0; k < client->banker->kinds; k++) {
        client->shares[k].held += amounts[k];
        client->banker->stocks[k].available -= amounts[k];
    }
}

static void take_back(client_t *client, const size_t *amounts)
{
    for (size_t k = 0; k < client->banker->kinds; k++) {
        client->shares[k].held -= amounts[k];
        client->banker->stocks[k].available += amounts[k];
    }
}

static bool could_finish(const client_t *client)
{
    for (size_t k = 0; k < client->banker->kinds; k++)
        if (client->shares[k].claim - client->shares[k].held > client->banker->stocks[k].projected)
            return false;
    return true;
}

/* Supposes that all who could finish do. Returns whether there were any. */
static bool project_finishers(stile_banker_t *banker)
{
    bool any = false;
    for (client_t *client = LIST_FIRST(&banker->clients); client;
         client = LIST_NEXT(client, member)) {
        if (client->finished || !could_finish(client))
            continue;
        for (size_t k = 0; k < banker->kinds; k++)
            banker->stocks[k].projected += client->shares[k].held;
        any = client->finished = true;
    }
    return any;
}

/* The state was safe before the loan to `borrower`, so it is safe if `borrower` can pay back. */
static bool is_safe_for(const client_t *borrower)
{
    stile_banker_t *banker = borrower->banker;
    for (size_t k = 0; k < banker->kinds; k++)
        banker->stocks[k].projected = banker->stocks[k].available;
    if (could_finish(borrower))
        return true;
    for (client_t *client = LIST_FIRST(&banker->clients); client;
         client = LIST_NEXT(client, member))
        client->finished = false;
    while (project_finishers(banker))
        if (could_finish(borrower))
            return true;
    return false;
}

static bool lend_if_safe(client_t *client, const size_t *amounts)
{
    for (size_t k = 0; k < client->banker->kinds; k++)
        if (amounts[k] > client->banker->stocks[k].available)
            return false;
    lend(client, amounts);
    if (!is_safe_for(client)) {
        take_back(client, amounts);
        return false;
    }
    client->turned_away = client->excused = false;
    return true;
}

static bool must_defer(const client_t *client)
{
    if (client->excused || !holds_nothing(client))
        return false;
    const client_t *ahead = TAILQ_FIRST(&client->banker->queue);
    for (; ahead && ahead != client && ahead->priority >= client->priority;
         ahead = TAILQ_NEXT(ahead, waiter))
        for (size_t k = 0; k < client->banker->kinds; k++)
            if (client->shares[k].claim && ahead->shares[k].claim)
                return true;
    return false;
}

static void enqueue(client_t *client)
{
    client_t *behind = TAILQ_FIRST(&client->banker->queue);
    while (behind && behind->priority >= client->priority)
        behind = TAILQ_NEXT(behind, waiter);
    if (behind)
        TAILQ_INSERT_BEFORE(behind, client, waiter);
    else
        TAILQ_INSERT_TAIL(&client->banker->queue, client, waiter);
}

/* The first waiter keeps the time-out, so one that becomes the first must hear of it. */
static void dequeue(client_t *client)
{
    stile_banker_t *banker = client->banker;
    client_t *next = TAILQ_NEXT(client, waiter);
    if (next && client == TAILQ_FIRST(&banker->queue))
        stile_cond_signal(&next->wake);
    TAILQ_REMOVE(&banker->queue, client, waiter);
    client->wanted = NULL;
}

/* One pass is enough: a loan never makes another loan safe. */
static void serve_queue(stile_banker_t *banker, bool timed_out)
{
    for (client_t *client = TAILQ_FIRST(&banker->queue), *next; client; client = next) {
        next = TAILQ_NEXT(client, waiter);
        if ((timed_out || !must_defer(client)) && lend_if_safe(client, client->wanted)) {
            dequeue(client);
            stile_cond_signal(&client->wake);
        }
    }
}

static void time_out(stile_banker_t *banker)
{
    for (client_t *client = LIST_FIRST(&banker->clients); client;
         client = LIST_NEXT(client, member))
        client->excused = client->turned_away;
    serve_queue(banker, true);
}

/* Waits for a signal, the deadline or, in the first waiter, the next time-out. */
static int await_news(client_t *client, int64_t since, const struct timespec *deadline)
    STILE_REQUIRES(client->banker->mutex)
{
    stile_banker_t *banker = client->banker;
    int64_t now = stile__now();
    int64_t pause = FIRST_TIMEOUT + now - since;
    if (client != TAILQ_FIRST(&banker->queue) ||
        stile__time_left(monotonic_deadline(deadline)) <= pause)
        return stile_cond_wait_until(&client->wake, &banker->mutex, deadline);

    struct timespec end = timespec_from_ns(now + pause);
    if (stile_cond_wait_until(&client->wake, &banker->mutex, &end) && client->wanted)
        time_out(banker);
    return 0;
}

static int await_loan(client_t *client, const size_t *amounts, const struct timespec *deadline)
    STILE_REQUIRES(client->banker->mutex)
{
    enqueue(client);
    client->wanted = amounts;
    client->busy = true;
    int64_t since = stile__now();
    int error = 0;
    while (client->wanted && !error)
        error = await_news(client, since, deadline);
    client->busy = false;
    if (!client->wanted)
        return 0;
    dequeue(client);
    serve_queue(client->banker, false);
    return error;
}

/* EAGAIN if the request would have to wait. */
static int try_request(client_t *client, const size_t *amounts)
{
    if (client->busy)
        return EBUSY;
    bool empty = true;
    for (size_t k = 0; k < client->banker->kinds; k++) {
        if (amounts[k] > client->shares[k].claim - client->shares[k].held)
            return EINVAL;
        empty = empty && amounts[k] == 0;
    }
    if (empty)
        return 0;
    client->priority = stile__priority(stile__now());
    if (!must_defer(client))
        return lend_if_safe(client, amounts) ? 0 : EAGAIN;
    client->turned_away = true;
    return EAGAIN;
}

int stile_banker_request_until(stile_banker_client_t *client, const size_t *amounts,
                               const struct timespec *deadline)
{
    STILE_MUTEX_GUARD(&client->banker->mutex);
    int error = try_request(client, amounts);
    return error == EAGAIN ? await_loan(client, amounts, deadline) : error;
}

int stile_banker_request(stile_banker_client_t *client, const size_t *amounts)
{
    return stile_banker_request_until(client, amounts, NULL);
}

bool stile_banker_try_request(stile_banker_client_t *client, const size_t *amounts)
{
    STILE_MUTEX_GUARD(&client->banker->mutex);
    return try_request(client, amounts) == 0;
}

int stile_banker_release(stile_banker_client_t *client, const size_t *amounts)
{
    STILE_MUTEX_GUARD(&client->banker->mutex);
    for (size_t k = 0; k < client->banker->kinds; k++)
        if (amounts[k] > client->shares[k].held)
            return EINVAL;
    take_back(client, amounts);
    serve_queue(client->banker, false);
    return 0;
}

void stile_banker_available(stile_banker_t *banker, size_t *amounts)
{
    STILE_MUTEX_GUARD(&banker->mutex);
    for (size_t k = 0; k < banker->kinds; k++)
        amounts[k] = banker->stocks[k].available;
}

int stile_banker_join(stile_banker_t *banker, stile_banker_client_t **out, const size_t *claim)
{
    KEEP_ERRNO;
    if (!out || !claim)
        return EINVAL;
    for (size_t k = 0; k < banker->kinds; k++)
        if (claim[k] > banker->stocks[k].total)
            return EINVAL;
    client_t *client = calloc(1, sizeof *client + banker->kinds * sizeof(struct share));
    if (!client)
        return ENOMEM;
    client->banker = banker;
    for (size_t k = 0; k < banker->kinds; k++)
        client->shares[k].claim = claim[k];

    STILE_MUTEX_GUARD(&banker->mutex);
    LIST_INSERT_HEAD(&banker->clients, client, member);
    *out = client;
    return 0;
}

void stile_banker_leave(stile_banker_client_t *client)
{
    if (!client)
        return;
    stile_banker_t *banker = client->banker;
    stile_mutex_lock(&banker->mutex);
    for (size_t k = 0; k < banker->kinds; k++)
        banker->stocks[k].available += client->shares[k].held;
    LIST_REMOVE(client, member);
    serve_queue(banker, false);
    stile_mutex_unlock(&banker->mutex);
    free(client);
}

int stile_banker_create(stile_banker_t **out, const size_t *totals, size_t kinds)
{
    KEEP_ERRNO;
    if (!out || !totals || kinds == 0 || kinds > STILE_BANKER_KINDS_MAX)
        return EINVAL;
    stile_banker_t *banker = calloc(1, sizeof *banker + kinds * sizeof(struct stock));
    if (!banker)
        return ENOMEM;
    banker->kinds = kinds;
    TAILQ_INIT(&banker->queue);
    for (size_t k = 0; k < kinds; k++)
        banker->stocks[k] = (struct stock){.total = totals[k], .available = totals[k]};
    *out = banker;
    return 0;
}

void stile_banker_destroy(stile_banker_t *banker)
{
    if (!banker)
        return;
    for (client_t *client = LIST_FIRST(&banker->clients), *next; client; client = next) {
        next = LIST_NEXT(client, member);
        free(client);
    }
    free(banker);
}
