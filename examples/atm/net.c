#include <err.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "example.h"
#include "net.h"

/* Bytes. Left to itself, the kernel would queue megabytes for each client that stops reading. */
#define SEND_BUFFER (64 * 1024)

static struct addrinfo *parse_address(const char *address, size_t port)
{
    char service[sizeof "65535"];
    snprintf(service, sizeof service, "%hu", (unsigned short)port);
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    struct addrinfo *place;
    if (getaddrinfo(address, service, &hints, &place) != 0)
        refuse_arguments("'%s' is not a numeric IPv4 or IPv6 address", address);
    return place;
}

static void set_option(int socket, int level, int option, int value)
{
    if (setsockopt(socket, level, option, &value, sizeof value) < 0)
        err(EXIT_FAILURE, "setsockopt");
}

static int make_socket(const struct addrinfo *place, int flags)
{
    int made = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    if (made < 0)
        err(EXIT_FAILURE, "cannot make a socket");
    set_option(made, IPPROTO_TCP, TCP_NODELAY, true);
    return made;
}

int net_listen(const char *address, size_t port)
{
    struct addrinfo *place = parse_address(address, port);
    int listener = make_socket(place, SOCK_NONBLOCK);
    set_option(listener, SOL_SOCKET, SO_REUSEADDR, true);
    set_option(listener, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
    if (bind(listener, place->ai_addr, place->ai_addrlen) < 0 || listen(listener, SOMAXCONN) < 0)
        err(EXIT_FAILURE, "cannot listen on %s port %zu", address, port);
    freeaddrinfo(place);
    return listener;
}

int net_connect(const char *address, size_t port)
{
    struct addrinfo *place = parse_address(address, port);
    int client = make_socket(place, 0);
    if (connect(client, place->ai_addr, place->ai_addrlen) < 0)
        err(EXIT_FAILURE, "cannot connect to %s port %zu", address, port);
    freeaddrinfo(place);
    return client;
}

unsigned net_port(int socket)
{
    union {
        struct sockaddr_in6 v6;
        struct sockaddr_in v4;
        struct sockaddr any;
    } name = {0};
    socklen_t size = sizeof name;
    if (getsockname(socket, &name.any, &size) < 0)
        err(EXIT_FAILURE, "getsockname");
    return ntohs(name.any.sa_family == AF_INET6 ? name.v6.sin6_port : name.v4.sin_port);
}

void net_raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        err(EXIT_FAILURE, "getrlimit");
    limit.rlim_cur = limit.rlim_max;
    if (setrlimit(RLIMIT_NOFILE, &limit) < 0)
        warn("cannot raise the limit on open files");
}
