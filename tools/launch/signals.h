#ifndef STILE_TOOLS_LAUNCH_SIGNALS_H
#define STILE_TOOLS_LAUNCH_SIGNALS_H

#include <signal.h>
#include <stdbool.h>

/* Whether SIGINT or SIGTERM has come while CMD runs, and is yet to be passed on. */
static inline bool interrupt_is_pending(void)
{
    sigset_t pending;
    return sigpending(&pending) == 0 &&
           (sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM));
}

#endif
