/*
 * Drives atm-server with random transfers from many connections, each with one request in flight.
 * It works out each balance from the replies, and checks the server against that.
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "example.h"
#include "net.h"
#include "protocol.h"

#define STAKE           100000 /* cents that each account is topped up to */
#define TRANSFER_MAX    1000   /* cents */
#define AUDIT_EVERY     100    /* requests */
#define SILENCE_SECONDS 120    /* after which the server is taken to have hung */

/* Each bucket of latencies is 1% wider than the last, which takes 1 us to 700 s. */
#define BUCKETS      2048
#define BUCKET_RATIO 1.01

static const char about[] =
    "Loads atm-server with transfers and audits, prints throughput and latency, and checks that\n"
    "money is conserved. It needs --port, and should be the server's only client. It opens and\n"
    "funds the accounts load-0, load-1 and so on, which stay in the ledger.";

static const char *address = LOOPBACK;
static size_t port = PORT_REQUIRED;
static size_t client_count = 64;
static size_t account_count = 100;
static size_t seconds = 3;
static size_t request_limit = SIZE_MAX;

static const struct setting settings[] = {
    {"port", "N", "the server's TCP port", .number = &port, .least = 1, .most = PORT_MAX},
    {"address", "IP", "the server's address", .text = &address},
    {"clients", "N", "connections", .number = &client_count, .least = 1, .most = 20000},
    {"accounts", "N", "accounts to use", .number = &account_count, .least = 2, .most = 100000},
    {"seconds", "N", "how long to run", .number = &seconds, .least = 1, .most = 86400},
    {"requests", "N", "stop sooner, after this many", .number = &request_limit, .least = 1,
     .most = UINT32_MAX},
};

struct client {
    int socket;
    char reply[REPLY_MAX];
    size_t received;

    /* The request in flight. */
    double sent_at;
    bool auditing;
    size_t payer, payee;
    int64_t cents;
};

struct results {
    int64_t *balances; /* as the replies imply */
    int64_t total;     /* of the whole bank, before the load */
    uint64_t random;
    size_t sent, answered, audits, wrong_audits;
    size_t latencies[BUCKETS];
};

static void connect_client(struct client *client)
{
    client->socket = net_connect(address, port);
    const struct timeval limit = {.tv_sec = SILENCE_SECONDS};
    if (setsockopt(client->socket, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) < 0)
        err(EXIT_FAILURE, "setsockopt");
}

__attribute__((format(printf, 2, 3))) static void say(struct client *client, const char *format,
                                                      ...)
{
    char line[REQUEST_MAX];
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    client->sent_at = now();
    if (send(client->socket, line, (size_t)size, MSG_NOSIGNAL) != size)
        err(EXIT_FAILURE, "lost the server");
}

/* Reads once. True when `reply` holds a whole line, without its newline. */
static bool hear(struct client *client)
{
    ssize_t size = recv(client->socket, client->reply + client->received,
                        sizeof client->reply - client->received, 0);
    if (size < 0 && errno == EINTR)
        return false;
    if (size < 0)
        err(EXIT_FAILURE, "lost the server");
    if (size == 0)
        errx(EXIT_FAILURE, "lost the server: it closed the connection");
    client->received += (size_t)size;
    if (client->reply[client->received - 1] == '\n') {
        client->reply[client->received - 1] = '\0';
        client->received = 0;
        return true;
    }
    if (client->received == sizeof client->reply)
        errx(EXIT_FAILURE, "that is not an ATM server: its reply is too long");
    return false;
}

static void await_reply(struct client *client)
{
    while (!hear(client))
        continue;
}

/* The amount in a reply that has to be OK. */
static int64_t amount(const struct client *client)
{
    if (strncmp(client->reply, "OK ", 3) != 0)
        errx(EXIT_FAILURE, "the server replied '%s'", client->reply);
    return strtoll(client->reply + 3, NULL, 10);
}

static int64_t await_amount(struct client *client)
{
    await_reply(client);
    return amount(client);
}

static int64_t ask_balance(struct client *client, size_t account)
{
    say(client, "BALANCE load-%zu\n", account);
    return await_amount(client);
}

static int64_t ask_total(struct client *client)
{
    say(client, "AUDIT\n");
    return await_amount(client);
}

static int64_t fund_account(struct client *client, size_t account)
{
    say(client, "OPEN load-%zu\n", account);
    await_reply(client);
    bool exists = strcmp(client->reply, "ERR account-exists") == 0;
    int64_t cents = exists ? ask_balance(client, account) : amount(client);
    if (cents >= STAKE)
        return cents;
    say(client, "DEPOSIT load-%zu %" PRId64 "\n", account, STAKE - cents);
    return await_amount(client);
}

static void send_request(struct results *results, struct client *client)
{
    client->auditing = ++results->sent % AUDIT_EVERY == 0;
    if (client->auditing) {
        say(client, "AUDIT\n");
        return;
    }
    size_t distance = 1 + next_random(&results->random) % (account_count - 1);
    client->payer = next_random(&results->random) % account_count;
    client->payee = (client->payer + distance) % account_count;
    client->cents = 1 + (int64_t)(next_random(&results->random) % TRANSFER_MAX);
    say(client, "TRANSFER load-%zu load-%zu %" PRId64 "\n", client->payer, client->payee,
        client->cents);
}

static void record_reply(struct results *results, const struct client *client)
{
    double microseconds = fmax((now() - client->sent_at) * 1e6, 1);
    results->latencies[(size_t)fmin(log(microseconds) / log(BUCKET_RATIO), BUCKETS - 1)]++;
    results->answered++;

    if (client->auditing) {
        results->audits++;
        results->wrong_audits += amount(client) != results->total;
    } else if (strcmp(client->reply, "ERR insufficient-funds") != 0) {
        if (amount(client) < 0)
            errx(EXIT_FAILURE, "the server allowed an overdraft");
        results->balances[client->payer] -= client->cents;
        results->balances[client->payee] += client->cents;
    }
}

/* Returns the seconds that it took. */
static double run_load(struct results *results, struct client *clients)
{
    int epoll = epoll_create1(EPOLL_CLOEXEC);
    if (epoll < 0)
        err(EXIT_FAILURE, "epoll_create1");
    double began = now();
    for (size_t i = 0; i < client_count && results->sent < request_limit; i++) {
        struct epoll_event event = {.events = EPOLLIN, .data.ptr = &clients[i]};
        if (epoll_ctl(epoll, EPOLL_CTL_ADD, clients[i].socket, &event) < 0)
            err(EXIT_FAILURE, "epoll_ctl");
        send_request(results, &clients[i]);
    }

    while (results->answered < results->sent) {
        struct epoll_event events[256];
        int count = epoll_wait(epoll, events, LENGTH(events), SILENCE_SECONDS * 1000);
        if (count == 0)
            errx(EXIT_FAILURE, "no reply for %d seconds", SILENCE_SECONDS);
        if (count < 0 && errno != EINTR)
            err(EXIT_FAILURE, "epoll_wait");
        for (int i = 0; i < count; i++) {
            struct client *client = events[i].data.ptr;
            if (!hear(client))
                continue;
            record_reply(results, client);
            if (results->sent < request_limit && now() - began < (double)seconds)
                send_request(results, client);
        }
    }
    close(epoll);
    return now() - began;
}

/* The latency, in milliseconds, that this share of the requests stayed within. */
static double latency_ms(const struct results *results, double share)
{
    size_t bucket = 0;
    for (size_t seen = 0; (double)seen < share * (double)results->answered; bucket++)
        seen += results->latencies[bucket];
    return pow(BUCKET_RATIO, (double)bucket) / 1e3;
}

static bool reconcile(const struct results *results, struct client *client)
{
    size_t wrong_balances = 0;
    for (size_t i = 0; i < account_count; i++)
        wrong_balances += ask_balance(client, i) != results->balances[i];
    int64_t total = ask_total(client);
    bool conserved = total == results->total && wrong_balances == 0 && results->wrong_audits == 0;

    printf("total:      %" PRId64 " cents before, %" PRId64 " after\n", results->total, total);
    printf("wrong:      %zu of %zu audits, %zu of %zu balances\n", results->wrong_audits,
           results->audits, wrong_balances, account_count);
    puts(conserved ? "money is conserved" : "money is NOT conserved");
    return conserved;
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    if (port == PORT_REQUIRED)
        refuse_arguments("--port is required");
    net_raise_descriptor_limit();

    struct client *clients = allocate(client_count, sizeof *clients);
    for (size_t i = 0; i < client_count; i++)
        connect_client(&clients[i]);
    struct results results = {.balances = allocate(account_count, sizeof(int64_t))};
    for (size_t i = 0; i < account_count; i++)
        results.balances[i] = fund_account(clients, i);
    results.total = ask_total(clients);

    double elapsed = run_load(&results, clients);
    printf("clients:    %zu\n", client_count);
    printf("throughput: %.0f requests/s (%zu in %.2f s)\n", (double)results.answered / elapsed,
           results.answered, elapsed);
    printf("latency:    median %.2f ms, p99 %.2f ms, worst %.2f ms\n", latency_ms(&results, 0.5),
           latency_ms(&results, 0.99), latency_ms(&results, 1));
    bool conserved = reconcile(&results, clients);

    for (size_t i = 0; i < client_count; i++)
        close(clients[i].socket);
    free(clients);
    free(results.balances);
    return conserved ? EXIT_SUCCESS : EXIT_FAILURE;
}
