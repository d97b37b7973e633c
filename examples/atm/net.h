/* TCP sockets for the server and the load generator. Each call exits if it fails. */
#ifndef ATM_NET_H
#define ATM_NET_H

#include <stddef.h>

#define LOOPBACK      "127.0.0.1"
#define PORT_MAX      65535
#define PORT_REQUIRED (PORT_MAX + 1)

/* `address` is numeric, IPv4 or IPv6. Accepted sockets inherit the listener's options. */
int net_listen(const char *address, size_t port);
int net_connect(const char *address, size_t port);

/* The port that a socket is bound to. */
unsigned net_port(int socket);

/* The usual soft limit, 1,024, is there for select(2), which neither program uses. */
void net_raise_descriptor_limit(void);

#endif
