/* The sockets to which traced processes send their recordings; see trace/socket.h. */
#ifndef STILE_TOOLS_LAUNCH_RECEIVER_H
#define STILE_TOOLS_LAUNCH_RECEIVER_H

#include <sys/types.h>

#include "base/memory.h"
#include "trace/format.h"

struct receiver {
    int listeners[2]; /* the abstract one, and the file, which is -1 if /tmp cannot be written */
    char name[TRACE_KEY_SIZE + 1];
    char token[TRACE_KEY_SIZE + 1];
    ARRAY(int) connections; /* connected, but yet to send */
};

/* Sets the environment so that traced processes find it. Complains and returns false on failure. */
bool receiver_open(struct receiver *receiver, enum trace_mode mode);

struct received {
    pid_t pid;
    void *data; /* for munmap; NULL if it could not be mapped */
    size_t size;
};

/* Never blocks. Returns false if nothing has come. */
bool receiver_take(struct receiver *receiver, struct received *received);

void receiver_close(struct receiver *receiver);

#endif
