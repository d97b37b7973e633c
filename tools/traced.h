/* What the verbs that trace CMD do before and after their own analysis. */
#ifndef STILE_TOOLS_TRACED_H
#define STILE_TOOLS_TRACED_H

#include "base/options.h"
#include "base/output.h"
#include "observe/session.h"

/* Entries for the verb's array of option_spec, and their lines in its help. */
/* clang-format off */
#define TRACED_OPTIONS(session)                                                                    \
    {"wait-all", .flag = &(session).wait_all}, {"force", 'f', .flag = &(session).force}
/* clang-format on */
#define TRACED_OPTIONS_HELP                                                                        \
    "      --wait-all        wait for the processes that CMD leaves running, as a daemon does\n"   \
    "  -f, --force           start CMD even if it cannot load Stile; its children still may\n"     \
    "  -h, --help            show this help\n"

/* An option's value. Returns false unless it is a number, and not a negative one. */
bool read_seconds(const char *text, int64_t *ns);

/* Opens all the outputs, or complains and leaves none. */
bool traced_open(struct output *outputs);

/* Does that, and runs the session. Returns 0, or the status to exit with at once. */
int traced_run(struct session *session, struct output *outputs);

/*
 * Writes the outputs, and frees the report and the session. Returns the status to exit with: the
 * verb's own `status` unless that is 0, and otherwise CMD's.
 */
int traced_finish(struct session *session, struct output *outputs, json_t *report, int status);

#endif
