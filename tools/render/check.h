/* The forms that the report of `stile check` takes. */
#ifndef STILE_TOOLS_RENDER_CHECK_H
#define STILE_TOOLS_RENDER_CHECK_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

void write_finding(FILE *out, const json_t *finding);
void write_dot(FILE *out, const json_t *check);

/* What a finding is called in a headline. */
const char *finding_title(const json_t *finding);

/* What the last line says that the JSON does not. */
struct check_ending {
    bool any_lock;
    pid_t stuck; /* the first process to deadlock, or 0 */
    bool kept;   /* and it was left for a debugger */
};

/* The notes, and the line that counts the findings. */
void write_check_summary(FILE *out, const json_t *check, struct check_ending ending);

#endif
