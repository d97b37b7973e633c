/* One run of CMD under a plan, and whether it failed. A job is one in a process of its own. */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_TRIAL_H
#define STILE_TOOLS_ANALYZE_SHAKE_TRIAL_H

#include <jansson.h>
#include <sys/types.h>

#include "observe/shake_run.h"

/* Bytes, at the end of a job's output. */
#define OUTPUT_KEPT (64 << 10)

struct trial_settings {
    char **command;
    bool force, wait_all;
    bool keep;              /* a program that hangs is left as it is */
    bool skip_confirmation; /* a likely deadlock is taken for one, and is not described */
    int64_t timeout;        /* not counting pauses; 0 for none */
};

struct trial {
    struct plan plan;
    struct shared_run run;

    /* Only of a job. */
    pid_t runner;
    int result; /* readable when it is over */
    int output;

    /* {"failure", "duration_ns", "cpu_ns", "notes"}, or {"status"} to exit with at once. */
    json_t *outcome;
};

/* Complains and returns NULL on failure. */
struct trial *trial_new(const struct plan *plan);

/* Runs it here, with this process's input, output and signals. That can be done only once. */
void trial_run(struct trial *trial, const struct trial_settings *settings);

/* Ends it first, if it is a job that is not over. `trial` may be NULL. */
void trial_free(struct trial *trial);

/* NULL if it passed. */
static inline json_t *trial_failure(const struct trial *trial)
{
    return json_object_get(trial->outcome, "failure");
}

#endif
