/* A saved plan. docs/shake.md has the format. An error is a sentence, to be freed. */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_PLAN_H
#define STILE_TOOLS_ANALYZE_SHAKE_PLAN_H

#include <jansson.h>

#include "observe/shake_run.h"

#define MAX_PLAN_SIZE (1 << 20)

extern const char *const step_names[STEP_COUNT];

struct saved_plan {
    struct plan plan;
    int64_t timeout;  /* 0 unless the failure is a time-out */
    json_t *binaries; /* [{"path", "hash", "program"}]: those that its sites lie in */
};

/* The binaries of the sites at which `run` paused. */
json_t *plan_binaries(const struct plan *plan, const struct shake_run *run);

json_t *plan_to_json(const struct saved_plan *saved);

/* Each returns an error, or NULL. Then `binaries` is the caller's to release. */
char *plan_parse(struct saved_plan *saved, const char *text, size_t size);
char *plan_read(struct saved_plan *saved, const char *path);

/* An error if `path` has the name of one of the plan's binaries, and other contents. */
char *plan_check_binary(const struct saved_plan *saved, const char *path);

/* The same for all that a run loaded, and an error too if it ran none of the plan's programs. */
char *plan_check_run(const struct saved_plan *saved, const struct shake_run *run);

#endif
