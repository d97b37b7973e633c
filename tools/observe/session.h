/* One traced run: starts CMD, and shows each of its processes to a verb until they have ended. */
#ifndef STILE_TOOLS_OBSERVE_SESSION_H
#define STILE_TOOLS_OBSERVE_SESSION_H

#include "base/memory.h"
#include "launch/child.h"
#include "launch/receiver.h"
#include "observe/image.h"

struct process {
    struct image image;
    int proc;    /* its folder in /proc, or -1 if it had ended when its recording came */
    size_t size; /* of its recording */
    void *state; /* the verb's */
};

struct session {
    /* Set by the verb beforehand. */
    char **command;
    enum trace_mode mode;
    bool force;
    bool wait_all;
    void *state;
    /* Called now and then while a process runs; may be NULL. Returns whether to poll again soon. */
    bool (*poll)(struct session *session, struct process *process);
    /* Called after each round of those; may be NULL. */
    void (*watch)(struct session *session);
    /* Called once, when the process has ended, has exec'd or is no longer followed. */
    void (*finish)(struct session *session, struct process *process);

    /* Set by `poll` or `watch`, to stop early. */
    enum {
        KEEP_FOLLOWING,
        END_PROGRAM,
        LEAVE_PROGRAM,
    } action;

    struct child child;
    struct receiver receiver;
    ARRAY(struct process) processes;

    /* How it went. */
    int64_t started;
    int64_t duration; /* 0 until it is over */
    size_t recordings;
    size_t left_running;
    ARRAY(pid_t) unreadable; /* processes whose recordings were left out */
};

/* Returns 0 once the run is over, or the status to exit with if CMD could not be started. */
int session_run(struct session *session);

/* Each gives NULL if that process is not traced. The second is for a snapshot's image_finder_t. */
struct process *session_process(const struct session *session, pid_t pid);
struct image *session_image(void *session, pid_t pid);

void session_free(struct session *session);

#endif
