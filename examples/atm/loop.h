/* The epoll loop: the one thread that touches sockets. */
#ifndef ATM_LOOP_H
#define ATM_LOOP_H

#include "bank.h"

/*
 * Serves the clients of `listener` until `stop` is readable. Then closes the listener, answers the
 * requests that had arrived, for `drain_seconds` at most, and stops the bank.
 */
void loop_run(struct bank *bank, int listener, int stop, double drain_seconds);

#endif
