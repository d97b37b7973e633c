/*
 * Clients' sockets are watched with EPOLLONESHOT, and armed only for what the connection needs
 * next. One whose batch is at the bank is left alone until that comes back, even if it has broken.
 */
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "connection.h"
#include "example.h"
#include "loop.h"

#define EVENTS_MAX        256 /* events, and new clients, handled in one turn */
#define SPARE_DESCRIPTORS 8   /* kept from clients, for SQLite and for refusing the next client */
#define TICK_MS           10  /* how often to look again at what epoll cannot report */

struct loop {
    struct bank *bank;
    int epoll;
    int listener, answers, stop; /* their addresses tell their events from a connection's */
    bool listener_resting;       /* after accept failed for want of resources */
    LIST_HEAD(, connection) connections;
};

static bool watch(struct loop *loop, int operation, int descriptor, uint32_t events, void *source)
{
    struct epoll_event event = {.events = events, .data.ptr = source};
    return epoll_ctl(loop->epoll, operation, descriptor, &event) == 0;
}

static void watch_own(struct loop *loop, int operation, int *descriptor, uint32_t events)
{
    if (!watch(loop, operation, *descriptor, events, descriptor))
        err(EXIT_FAILURE, "epoll_ctl");
}

static void drop(struct connection *connection)
{
    LIST_REMOVE(connection, link);
    connection_destroy(connection);
}

/* May free the connection. */
static void advance(struct loop *loop, struct connection *connection)
{
    enum need need = connection->need = connection_advance(connection);
    if (need == NEED_BANK) {
        bank_submit(loop->bank, &connection->batch);
    } else if (need == NEED_INPUT || need == NEED_ROOM) {
        uint32_t events = EPOLLONESHOT | (need == NEED_INPUT ? EPOLLIN : EPOLLOUT);
        if (!watch(loop, EPOLL_CTL_MOD, connection->socket, events, connection))
            drop(connection);
    } else if (need == NEED_CLOSING) {
        drop(connection);
    }
}

static void turn_away(int socket)
{
    char line[REPLY_MAX];
    size_t size = reply_format((struct reply){.refusal = ERR_TOO_MANY_CONNECTIONS}, line);
    send(socket, line, size, MSG_NOSIGNAL);
    close(socket);
}

static void admit(struct loop *loop, int socket)
{
    /* A new descriptor is the lowest one free, so its number tells how many are in use. */
    bool affordable = socket < sysconf(_SC_OPEN_MAX) - SPARE_DESCRIPTORS;
    struct connection *connection = affordable ? connection_create(socket) : NULL;
    if (!connection) {
        turn_away(socket);
        return;
    }
    LIST_INSERT_HEAD(&loop->connections, connection, link);
    if (!watch(loop, EPOLL_CTL_ADD, socket, EPOLLONESHOT | EPOLLIN, connection))
        drop(connection);
}

static void rest_listener(struct loop *loop, bool resting)
{
    loop->listener_resting = resting;
    watch_own(loop, EPOLL_CTL_MOD, &loop->listener, resting ? 0 : EPOLLIN);
}

static void accept_clients(struct loop *loop, size_t most)
{
    for (size_t i = 0; i < most; i++) {
        int socket = accept4(loop->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket >= 0) {
            admit(loop, socket);
        } else if (errno != ECONNABORTED) {
            /* The client is still in the backlog, and epoll would report it again at once. */
            if (errno != EAGAIN)
                rest_listener(loop, true);
            return;
        }
    }
}

/* Only those that are there now, so that busy clients cannot keep the loop from the others. */
static void send_replies(struct loop *loop)
{
    stile_channel_t *answers = bank_answers(loop->bank);
    void *batch;
    for (size_t n = stile_channel_length(answers); n && stile_channel_try_receive(answers, &batch);
         n--)
        advance(loop, connection_take_replies(batch));
}

/* Handles one round of events. Returns whether the signal to stop was among them. */
static bool take_turn(struct loop *loop, int timeout_ms)
{
    struct epoll_event events[EVENTS_MAX];
    int count = epoll_wait(loop->epoll, events, EVENTS_MAX, timeout_ms);
    if (count < 0 && errno != EINTR)
        err(EXIT_FAILURE, "epoll_wait");
    if (loop->listener_resting)
        rest_listener(loop, false);

    bool answers = false, stop = false;
    for (int i = 0; i < count; i++) {
        void *source = events[i].data.ptr;
        if (source == &loop->listener)
            accept_clients(loop, EVENTS_MAX);
        else if (source == &loop->answers)
            answers = true;
        else if (source == &loop->stop)
            stop = true;
        else if (((struct connection *)source)->need != NEED_BANK)
            advance(loop, source);
    }
    /* Last, because it may free a connection that `events` names. */
    if (answers)
        send_replies(loop);
    return stop;
}

static void stop_taking_requests(struct loop *loop)
{
    /* A client in the backlog has connected, for all that it knows, and may have sent requests. */
    accept_clients(loop, SOMAXCONN);
    loop->listener_resting = false;
    for (struct connection *each = LIST_FIRST(&loop->connections); each;
         each = LIST_NEXT(each, link))
        connection_cut_off(each);
    watch_own(loop, EPOLL_CTL_DEL, &loop->stop, 0);
    close(loop->listener);
}

/* After the cut-off, no event comes for a connection that is idle or awaits an ACK. */
static void advance_idle(struct loop *loop)
{
    for (struct connection *each = LIST_FIRST(&loop->connections), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        if (each->need == NEED_INPUT || each->need == NEED_ACK)
            advance(loop, each);
    }
}

/* A slow disk may outlast the drain. What it saved is still answered, if the socket has room. */
static void hang_up(struct loop *loop)
{
    bank_stop(loop->bank);
    for (void *batch; stile_channel_receive(bank_answers(loop->bank), &batch) == 0;)
        connection_advance(connection_take_replies(batch));

    for (struct connection *each = LIST_FIRST(&loop->connections), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        connection_destroy(each);
    }
}

void loop_run(struct bank *bank, int listener, int stop, double drain_seconds)
{
    struct loop loop = {
        .bank = bank,
        .epoll = epoll_create1(EPOLL_CLOEXEC),
        .listener = listener,
        .stop = stop,
    };
    if (loop.epoll < 0)
        err(EXIT_FAILURE, "epoll_create1");
    must(stile_channel_fd(bank_answers(bank), &loop.answers), "watch a channel");
    watch_own(&loop, EPOLL_CTL_ADD, &loop.listener, EPOLLIN);
    watch_own(&loop, EPOLL_CTL_ADD, &loop.answers, EPOLLIN);
    watch_own(&loop, EPOLL_CTL_ADD, &loop.stop, EPOLLIN);

    while (!take_turn(&loop, loop.listener_resting ? TICK_MS : -1))
        continue;

    stop_taking_requests(&loop);
    double deadline = now() + drain_seconds;
    while (!LIST_EMPTY(&loop.connections) && now() < deadline) {
        take_turn(&loop, TICK_MS);
        advance_idle(&loop);
    }
    hang_up(&loop);
    close(loop.epoll);
}
