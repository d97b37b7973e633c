/*
 * The memory that a shaken run shares with the command (trace/format_shake.h). The program may have
 * scribbled on it, so what these functions return has its indices and kinds in range.
 */
#ifndef STILE_TOOLS_OBSERVE_SHAKE_RUN_H
#define STILE_TOOLS_OBSERVE_SHAKE_RUN_H

#include "base/memory.h"
#include "trace/format_shake.h"

/* All zero is the plan of an unshaken run. */
struct plan {
    int64_t process_budget, budget;
    uint32_t count;
    struct shake_pause pauses[SHAKE_MAX_PAUSES];
};

/* Does nothing if the plan is full. */
static inline void plan_add(struct plan *plan, struct shake_pause pause)
{
    if (plan->count < SHAKE_MAX_PAUSES)
        plan->pauses[plan->count++] = pause;
}

struct shared_run {
    int fd;
    struct shake_run *memory;
};

/* Sorts the plan, so that effects[i] is of its pause i. Complains and returns false on failure. */
bool shared_run_open(struct shared_run *run, struct plan *plan);

/* Sets the environment so that what this process starts finds the run. */
void shared_run_announce(const struct shared_run *run);

void shared_run_close(struct shared_run *run);

/* Each is one more than the last index in use. Nestings count from 0, and the others from 1. */
uint32_t run_site_extent(const struct shake_run *run);
uint32_t run_module_extent(const struct shake_run *run);
uint32_t run_nesting_extent(const struct shake_run *run);

/* Returns false if there is no such site, or it is malformed or was never visited. */
bool run_site(const struct shake_run *run, uint32_t index, struct shake_site *out);

/* NULL if there is no such module. */
const char *run_module(const struct shake_run *run, uint32_t index);

#endif
