#include "launch/receiver.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/message.h"
#include "sys/observe.h"
#include "trace/socket.h"

/* Anyone may connect, so idle connections must not use up descriptors. The oldest is closed. */
#define MAX_CONNECTIONS 512

static bool random_key(char key[TRACE_KEY_SIZE + 1])
{
    unsigned char bytes[TRACE_KEY_SIZE / 2];
    if (getrandom(bytes, sizeof bytes, 0) != sizeof bytes)
        return false;
    for (size_t i = 0; i < sizeof bytes; i++)
        snprintf(key + 2 * i, 3, "%02x", bytes[i]);
    return true;
}

/* Returns the socket, or -1. */
static int listen_at(const char *name, bool by_file)
{
    struct sockaddr_un address;
    socklen_t length = trace_socket_address(&address, name, by_file);
    int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    /* As with the abstract name, any user may connect, and only the token counts. */
    mode_t mask = umask(0);
    bool open = listener >= 0 && bind(listener, (struct sockaddr *)&address, length) == 0 &&
                listen(listener, SOMAXCONN) == 0;
    umask(mask);
    if (!open && listener >= 0)
        close(listener);
    return open ? listener : -1;
}

bool receiver_open(struct receiver *receiver, enum trace_mode mode)
{
    *receiver = (struct receiver){.listeners = {-1, -1}};
    char *name = receiver->name;
    bool open = random_key(name) && random_key(receiver->token) &&
                (receiver->listeners[0] = listen_at(name, false)) >= 0;
    if (open) {
        receiver->listeners[1] = listen_at(name, true);
        char *setting = format_text("%u:%d:%u:%s:%s", mode, (int)getpid(), (unsigned)geteuid(),
                                    name, receiver->token);
        open = setenv(TRACE_VARIABLE, setting, 1) == 0;
        free(setting);
    }
    if (!open)
        complain("cannot open a socket for the program's recordings: %s", strerror(errno));
    return open;
}

/* Were the memory not sealed, its owner could shrink it and have us killed by SIGBUS. */
static void map_memory(int memory, struct received *received)
{
    struct stat file;
    int seals = fcntl(memory, F_GET_SEALS);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(memory, &file) != 0)
        return;
    received->size = (size_t)file.st_size;
    void *data = mmap(NULL, received->size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    received->data = data == MAP_FAILED ? NULL : data;
}

enum read_result {
    READ_NOTHING,
    READ_REJECTED,
    READ_RECORDING,
};

static enum read_result read_message(const struct receiver *receiver, int connection,
                                     struct received *received)
{
    char token[TRACE_KEY_SIZE];
    int memory[2] = {-1, -1}; /* the space for one descriptor has room for two */
    _Alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof memory)];
    struct msghdr message = {.msg_iov = &(struct iovec){token, sizeof token},
                             .msg_iovlen = 1,
                             .msg_control = space,
                             .msg_controllen = sizeof space};
    ssize_t length = recvmsg(connection, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (length < 0)
        return errno == EAGAIN ? READ_NOTHING : READ_REJECTED;
    const struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_RIGHTS)
        memcpy(memory, CMSG_DATA(control), control->cmsg_len - CMSG_LEN(0));

    struct ucred peer;
    socklen_t size = sizeof peer;
    bool authentic = length == sizeof token && memcmp(token, receiver->token, sizeof token) == 0 &&
                     getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0;
    if (authentic) {
        *received = (struct received){.pid = peer.pid};
        map_memory(memory[0], received);
    }
    for (int i = 0; i < 2 && memory[i] >= 0; i++)
        close(memory[i]);
    return authentic ? READ_RECORDING : READ_REJECTED;
}

static void disconnect(struct receiver *receiver, size_t position)
{
    int *connections = receiver->connections.items;
    close(connections[position]);
    memmove(connections + position, connections + position + 1,
            (--receiver->connections.count - position) * sizeof *connections);
}

/* In order of connection, so that a process's recording comes before that of its exec. */
bool receiver_take(struct receiver *receiver, struct received *received)
{
    size_t position = 0;
    for (int accepted = 0; accepted < MAX_CONNECTIONS;) {
        if (position == receiver->connections.count) {
            int connection = accept4(receiver->listeners[0], NULL, NULL, SOCK_CLOEXEC);
            if (connection < 0)
                connection = accept4(receiver->listeners[1], NULL, NULL, SOCK_CLOEXEC);
            if (connection < 0)
                return false;
            if (receiver->connections.count == MAX_CONNECTIONS)
                disconnect(receiver, 0);
            APPEND(receiver->connections, connection);
            accepted++;
            position = 0; /* An earlier one may since have sent, and then exec'd. */
        }
        enum read_result result =
            read_message(receiver, receiver->connections.items[position], received);
        if (result == READ_NOTHING)
            position++;
        else
            disconnect(receiver, position);
        if (result == READ_RECORDING)
            return true;
    }
    return false;
}

void receiver_close(struct receiver *receiver)
{
    while (receiver->connections.count > 0)
        disconnect(receiver, receiver->connections.count - 1);
    free(receiver->connections.items);
    close(receiver->listeners[0]);
    if (receiver->listeners[1] >= 0) {
        struct sockaddr_un address;
        trace_socket_address(&address, receiver->name, true);
        unlink(address.sun_path);
        close(receiver->listeners[1]);
    }
}
