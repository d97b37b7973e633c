/*
 * A bank server. A request passes through these files, and its reply comes back the same way:
 *
 *   loop.c        epoll, on the main thread
 *   connection.c  one client's bytes, cut into batches by protocol.c
 *   bank.c        the thread pool, and the writer that commits in groups
 *   accounts.c    an RCU map of accounts, with a mutex each
 *   ledger.c      SQLite
 */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "example.h"
#include "loop.h"
#include "net.h"

static const char about[] =
    "A bank server. It needs --port, and either --db or --unsafe. It has no authentication.\n"
    "Send it a request a line, and it replies 'OK cents' or 'ERR reason'; see stile-atm(7):\n"
    "\n"
    "  OPEN id       DEPOSIT id cents    TRANSFER from to cents\n"
    "  BALANCE id    WITHDRAW id cents   AUDIT   HELP   QUIT";

static const char *address = LOOPBACK;
static size_t port = PORT_REQUIRED;
static const char *path;
static size_t workers = 2;
static size_t drain = 5;
static bool unsafe;

static const struct setting settings[] = {
    {"port", "N", "the TCP port, or 0 for any free one", .number = &port, .most = PORT_MAX},
    {"db", "FILE", "the ledger, made if it is missing or empty", .text = &path},
    {"workers", "N", "threads that apply requests", .number = &workers, .least = 1, .most = 1024},
    {"address", "IP", "where to listen", .text = &address},
    {"drain", "N", "seconds that SIGTERM waits for slow clients", .number = &drain, .most = 3600},
    {"unsafe", .help = "lock no account, on a throwaway ledger in memory", .flag = &unsafe},
};

/* Call this before any thread starts, so that all inherit the mask. */
static int catch_stop_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    must(pthread_sigmask(SIG_BLOCK, &signals, NULL), "block signals");
    int stop = signalfd(-1, &signals, SFD_CLOEXEC);
    if (stop < 0)
        err(EXIT_FAILURE, "signalfd");
    return stop;
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    if (port == PORT_REQUIRED)
        refuse_arguments("--port is required");
    if (unsafe && path)
        refuse_arguments("--unsafe loses money, so it keeps a throwaway ledger: leave out --db");
    if (!unsafe && !(path && *path))
        refuse_arguments("--db is required");

    /* A ledger at its size limit, or a closed standard error, should fail a write and no more. */
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    int stop = catch_stop_signals();
    net_raise_descriptor_limit();

    /* The port comes first, so that a start that fails there makes no ledger. */
    int listener = net_listen(address, port);
    struct accounts *accounts = accounts_open(path, unsafe);
    struct bank *bank = bank_start(accounts, workers);
    printf("listening on %s port %u\n", address, net_port(listener));
    fflush(stdout);

    loop_run(bank, listener, stop, (double)drain);

    bank_destroy(bank);
    accounts_close(accounts);
    close(stop);
    return EXIT_SUCCESS;
}
