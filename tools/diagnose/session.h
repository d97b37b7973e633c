/* One traced run: starts CMD, and shows an analysis each process in it until they have ended. */
#ifndef STILE_DIAGNOSE_SESSION_H
#define STILE_DIAGNOSE_SESSION_H

#include "diagnose/child.h"
#include "diagnose/describe.h"
#include "diagnose/inbox.h"
#include "diagnose/options.h"

struct process {
    struct image image;
    int proc; /* its folder in /proc, or -1 if it had ended when its recording came */
    size_t size;
    void *state; /* the analysis's */
};

struct session;

struct analysis {
    enum trace_mode mode;
    const char *format;
    /* Now and then while it runs; may be NULL. Returns whether to come back soon. */
    bool (*look)(struct session *session, struct process *process);
    /* Once, when the process has ended, exec'd or been left to itself. */
    void (*finish)(struct session *session, struct process *process);
    /* Adds the results to `report`, and prints them. */
    void (*conclude)(struct session *session, json_t *report);
};

struct session {
    const struct analysis *analysis;
    const struct options *options;
    void *state; /* the analysis's */
    json_t *notes;

    /* Set by the analysis. */
    enum {
        GO_ON,
        END_PROGRAM,
        LEAVE_PROGRAM,
    } verdict;
    int status; /* to exit with, unless 0 */

    struct child child;
    struct inbox inbox;
    ARRAY(struct process) processes;
    size_t recordings;
};

/* Needs the first three fields. Returns the status to exit with. */
int session_run(struct session *session);

#endif
