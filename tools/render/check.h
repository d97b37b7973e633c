/* The forms that the reports of `stile check` and `stile why` take. */
#ifndef STILE_TOOLS_RENDER_CHECK_H
#define STILE_TOOLS_RENDER_CHECK_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

/* A finding or a stall. The first sets it off from what the program prints. */
void write_finding(FILE *out, const json_t *finding);
void print_finding(FILE *out, const json_t *finding, bool timed);

/* What analyze/explain.h gives. The second says for how long each thread has waited. */
void write_explanation(FILE *out, const json_t *explanation);
void write_timed_explanation(FILE *out, const json_t *explanation);

/* The findings and stalls of either report. */
void write_dot(FILE *out, const json_t *report);

/* A suppression file with a line for each of the report's "signatures". */
void write_suppressions(FILE *out, const json_t *check);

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
