#include <errno.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "connection.h"

struct connection *connection_create(int socket)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (connection) {
        connection->socket = socket;
        connection->batch.owner = connection;
    }
    return connection;
}

void connection_destroy(struct connection *connection)
{
    close(connection->socket);
    free(connection);
}

static void drop_front(char *buffer, size_t *size, size_t count)
{
    *size -= count;
    memmove(buffer, buffer + count, *size);
}

/* False if the connection is broken. */
static bool send_some(struct connection *connection)
{
    if (connection->unsent == 0)
        return true;
    ssize_t sent = send(connection->socket, connection->output, connection->unsent, MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN;
    drop_front(connection->output, &connection->unsent, (size_t)sent);
    return true;
}

/* False if the connection is broken. */
static bool receive_some(struct connection *connection)
{
    size_t room = sizeof connection->input - connection->received;
    if (connection->cut_off && room > connection->allowance)
        room = connection->allowance;
    if (room == 0)
        return true;
    ssize_t size = recv(connection->socket, connection->input + connection->received, room, 0);
    if (size < 0)
        return errno == EAGAIN;
    connection->input_ended = size == 0;
    connection->received += (size_t)size;
    if (connection->cut_off)
        connection->allowance -= (size_t)size;
    return true;
}

/* Takes one request, or the rest of a long line, from `bytes`. Returns how many that used. */
static size_t take_line(struct connection *connection, const char *bytes, size_t size)
{
    if (connection->quit)
        return size;
    if (connection->skipping) {
        const char *newline = memchr(bytes, '\n', size);
        connection->skipping = !newline;
        return newline ? (size_t)(newline - bytes) + 1 : size;
    }

    struct batch *batch = &connection->batch;
    struct request *request = &batch->requests[batch->count];
    size_t used = request_parse(bytes, size, request);
    if (used == 0 && connection->input_ended) {
        /* "WITHDRAW a 10" may be what is left of "WITHDRAW a 1000". */
        request->refusal = ERR_UNTERMINATED_LINE;
        used = size;
    }
    if (used > 0) {
        connection->skipping = request->refusal == ERR_LINE_TOO_LONG;
        connection->quit = !request->refusal && request->verb == VERB_QUIT;
        batch->count++;
    }
    return used;
}

/* False if the input holds no request. */
static bool fill_batch(struct connection *connection)
{
    size_t used = 0;
    while (used < connection->received && !batch_is_full(&connection->batch)) {
        size_t size = take_line(connection, connection->input + used, connection->received - used);
        if (size == 0)
            break;
        used += size;
    }
    drop_front(connection->input, &connection->received, used);
    return connection->batch.count > 0;
}

static size_t queued_bytes(const struct connection *connection, unsigned long queue)
{
    int count;
    return ioctl(connection->socket, queue, &count) == 0 ? (size_t)count : 0;
}

enum need connection_advance(struct connection *connection)
{
    if (!send_some(connection))
        return NEED_CLOSING;
    if (connection->unsent > 0)
        return NEED_ROOM;
    /* Not a close, for the reason below: the client closes once it has read everything. */
    if (connection->quit)
        shutdown(connection->socket, SHUT_WR);

    if (fill_batch(connection))
        return NEED_BANK;
    if (!receive_some(connection))
        return NEED_CLOSING;
    if (fill_batch(connection))
        return NEED_BANK;

    if (connection->input_ended)
        return NEED_CLOSING;
    if (!connection->cut_off || connection->allowance > 0)
        return NEED_INPUT;
    /* Closing with input unread resets the connection, and discards replies still on their way. */
    return queued_bytes(connection, SIOCOUTQ) > 0 ? NEED_ACK : NEED_CLOSING;
}

struct connection *connection_take_replies(struct batch *batch)
{
    struct connection *connection = batch->owner;
    for (size_t i = 0; i < batch->count; i++)
        connection->unsent +=
            reply_format(batch->replies[i], connection->output + connection->unsent);
    batch->count = 0;
    return connection;
}

void connection_cut_off(struct connection *connection)
{
    connection->cut_off = true;
    connection->allowance = queued_bytes(connection, SIOCINQ);
}
