/* Where the command listens for recordings. */
#ifndef STILE_TRACE_SOCKET_H
#define STILE_TRACE_SOCKET_H

#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "trace/format.h"

/*
 * An abstract name is seen only in one network namespace, and a file only where /tmp is the same,
 * so there is one of each. Returns the length of the address.
 */
static inline socklen_t trace_socket_address(struct sockaddr_un *address, const char *key,
                                             bool by_file)
{
    static const char prefix[] = "/tmp/.stile-";
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    char *name =
        by_file ? mempcpy(address->sun_path, prefix, sizeof prefix - 1) : address->sun_path + 1;
    return (socklen_t)((char *)mempcpy(name, key, TRACE_KEY_SIZE) - (char *)address);
}

#endif
