/*
 * One client: bytes in, a batch, bytes out, and round again. Nothing here blocks.
 *
 * The next batch is not read until the last one's replies are sent. That keeps replies in order,
 * and a client that stops reading holds up only itself, in a fixed amount of memory.
 */
#ifndef ATM_CONNECTION_H
#define ATM_CONNECTION_H

#include "bank.h"

/* What must happen before the connection can go on. */
enum need {
    NEED_INPUT,
    NEED_BANK, /* to answer `batch`; then call connection_take_replies */
    NEED_ROOM, /* in the socket, for replies */
    NEED_ACK,  /* of the last replies, of which epoll gives no sign; only after a cut-off */
    NEED_CLOSING,
};

struct connection {
    int socket;
    enum need need;
    LIST_ENTRY(connection) link;

    bool skipping;    /* the rest of a line that was too long */
    bool input_ended; /* the client has shut down its sending side */
    bool quit;        /* it has sent QUIT, and the rest of its input is discarded */
    bool cut_off;     /* only `allowance` more bytes will be read */
    size_t allowance;

    size_t received;
    char input[16 * REQUEST_MAX];
    size_t unsent;
    char output[BATCH_MAX * REPLY_MAX];
    struct batch batch;
};

/* Takes over a non-blocking socket. NULL, with the socket still the caller's, if out of memory. */
struct connection *connection_create(int socket);
void connection_destroy(struct connection *connection);

/* Does what can be done with at most one read, so that no client hogs the thread. */
enum need connection_advance(struct connection *connection);

/* Gives an answered batch back to its connection, and returns that. */
struct connection *connection_take_replies(struct batch *batch);

/* The requests that have arrived by now are the last to be served. */
void connection_cut_off(struct connection *connection);

#endif
