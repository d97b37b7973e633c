/* CMD, as a child of stile that gets the signals meant for it. */
#ifndef STILE_TOOLS_LAUNCH_CHILD_H
#define STILE_TOOLS_LAUNCH_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

struct child {
    pid_t pid;
    int signals; /* readable when child_handle_signals has something to do */
    bool ended;
    int wait_status;
    bool has_descendants; /* once it has ended */
    bool interrupted;     /* stile was told to stop, with no CMD left to pass that to */

    /* Called for SIGINT or SIGTERM, before it is passed on. May be NULL. */
    void (*on_interrupt)(void *context);
    void *context;
};

/* Finds, vets and starts `command` with the tracer preloaded. Returns 0 or an exit status. */
int child_start(struct child *child, char **command, bool force);

/* Passes on signals, and reaps. */
void child_handle_signals(struct child *child);

/* The status that a shell would show for it. */
int child_status(const struct child *child);

/* Dies of Ctrl-C if CMD did, since a shell stops a script only then. */
void child_reraise_interrupt(const struct child *child);

#endif
