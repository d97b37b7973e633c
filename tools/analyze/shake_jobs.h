/*
 * Trials in processes of their own. Each such runner adopts what its CMD leaves behind, so its
 * descendants are exactly one run's. It has no terminal, and its output is kept.
 */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_JOBS_H
#define STILE_TOOLS_ANALYZE_SHAKE_JOBS_H

#include <signal.h>

#include "analyze/shake_trial.h"

/* Zero it, and set `settings`. */
struct jobs {
    struct trial_settings settings;
    ARRAY(struct trial *) running;
    int signals;
    sigset_t mask; /* as it was */
    int status;    /* not 0 once no more can run: the status to exit with */
    int signal;    /* the one that asked stile to stop, or 0 */
};

void jobs_open(struct jobs *jobs);

/* Each does nothing once `status` is set, and the second then returns NULL. */
void jobs_start(struct jobs *jobs, const struct plan *plan);
struct trial *jobs_await(struct jobs *jobs);

/* Ends those that are running. */
void jobs_cancel(struct jobs *jobs);

/* Dies of the signal, if there was one. */
void jobs_close(struct jobs *jobs);

/* The end of what a job printed, as an array of lines. */
json_t *job_output(const struct trial *trial);

#endif
