#include "diagnose/inbox.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "message.h"
#include "sys/observe.h"

/* Anyone may connect, so silent callers must not use up the descriptors. The oldest gives way. */
#define MAX_CALLERS 512

static bool draw_key(char key[TRACE_KEY_SIZE + 1])
{
    unsigned char bytes[TRACE_KEY_SIZE / 2];
    if (getrandom(bytes, sizeof bytes, 0) != sizeof bytes)
        return false;
    for (size_t i = 0; i < sizeof bytes; i++)
        snprintf(key + 2 * i, 3, "%02x", bytes[i]);
    return true;
}

bool inbox_open(struct inbox *inbox, enum trace_mode mode)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char *name = address.sun_path + 1;
    *inbox = (struct inbox){.listener =
                                socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)};
    bool open = inbox->listener >= 0 && draw_key(name) && draw_key(inbox->token) &&
                bind(inbox->listener, (struct sockaddr *)&address,
                     offsetof(struct sockaddr_un, sun_path) + 1 + TRACE_KEY_SIZE) == 0 &&
                listen(inbox->listener, SOMAXCONN) == 0;
    if (open) {
        char *invitation = format_text("%u:%d:%u:%s:%s", mode, (int)getpid(), (unsigned)geteuid(),
                                       name, inbox->token);
        open = setenv(TRACE_VARIABLE, invitation, 1) == 0;
        free(invitation);
    }
    if (!open)
        complain("cannot open a socket for the program's recordings: %s", strerror(errno));
    return open;
}

/* Were the memory not sealed, its owner could shrink it and have us killed by SIGBUS. */
static void map_memory(int memory, struct delivery *delivery)
{
    struct stat file;
    int seals = fcntl(memory, F_GET_SEALS);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(memory, &file) != 0)
        return;
    delivery->size = (size_t)file.st_size;
    void *data = mmap(NULL, delivery->size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    delivery->data = data == MAP_FAILED ? NULL : data;
}

enum hearing {
    SILENT,
    USELESS,
    DELIVERED,
};

static enum hearing hear(const struct inbox *inbox, int caller, struct delivery *delivery)
{
    char token[TRACE_KEY_SIZE];
    int memory[2] = {-1, -1}; /* the space for one descriptor has room for two */
    _Alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof memory)];
    struct msghdr message = {.msg_iov = &(struct iovec){token, sizeof token},
                             .msg_iovlen = 1,
                             .msg_control = space,
                             .msg_controllen = sizeof space};
    ssize_t length = recvmsg(caller, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (length < 0)
        return errno == EAGAIN ? SILENT : USELESS;
    const struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_RIGHTS)
        memcpy(memory, CMSG_DATA(control), control->cmsg_len - CMSG_LEN(0));

    struct ucred peer;
    socklen_t size = sizeof peer;
    bool invited = length == sizeof token && memcmp(token, inbox->token, sizeof token) == 0 &&
                   getsockopt(caller, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0;
    if (invited) {
        *delivery = (struct delivery){.pid = peer.pid};
        map_memory(memory[0], delivery);
    }
    for (int i = 0; i < 2 && memory[i] >= 0; i++)
        close(memory[i]);
    return invited ? DELIVERED : USELESS;
}

static void hang_up(struct inbox *inbox, size_t position)
{
    int *callers = inbox->callers.items;
    close(callers[position]);
    memmove(callers + position, callers + position + 1,
            (--inbox->callers.count - position) * sizeof *callers);
}

/* In the order of their calls, so that a process's recording comes before that of its exec. */
bool inbox_take(struct inbox *inbox, struct delivery *delivery)
{
    size_t position = 0;
    for (int accepted = 0; accepted < MAX_CALLERS;) {
        if (position == inbox->callers.count) {
            int caller = accept4(inbox->listener, NULL, NULL, SOCK_CLOEXEC);
            if (caller < 0)
                return false;
            if (inbox->callers.count == MAX_CALLERS)
                hang_up(inbox, 0);
            APPEND(inbox->callers, caller);
            accepted++;
            position = 0; /* One that was silent may since have spoken, and then exec'd. */
        }
        enum hearing hearing = hear(inbox, inbox->callers.items[position], delivery);
        if (hearing == SILENT)
            position++;
        else
            hang_up(inbox, position);
        if (hearing == DELIVERED)
            return true;
    }
    return false;
}

void inbox_close(struct inbox *inbox)
{
    while (inbox->callers.count > 0)
        hang_up(inbox, inbox->callers.count - 1);
    free(inbox->callers.items);
    close(inbox->listener);
}
