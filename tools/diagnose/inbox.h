/* The socket at which traced processes hand in their recordings. It has no name in the file system.
 */
#ifndef STILE_DIAGNOSE_INBOX_H
#define STILE_DIAGNOSE_INBOX_H

#include <sys/types.h>

#include "diagnose/store.h"
#include "trace/format.h"

struct inbox {
    int listener;
    char token[TRACE_KEY_SIZE + 1];
    ARRAY(int) callers; /* connected, but yet to send */
};

/* Sets the environment so that traced processes find it. Complains and returns false on failure. */
bool inbox_open(struct inbox *inbox, enum trace_mode mode);

struct delivery {
    pid_t pid;
    void *data; /* for munmap; NULL if it could not be mapped */
    size_t size;
};

/* Never blocks. Returns false if nothing has come. */
bool inbox_take(struct inbox *inbox, struct delivery *delivery);

void inbox_close(struct inbox *inbox);

#endif
