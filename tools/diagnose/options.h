/* The command lines of `stile check` and `stile profile`. */
#ifndef STILE_DIAGNOSE_OPTIONS_H
#define STILE_DIAGNOSE_OPTIONS_H

#include "diagnose/output.h"
#include "diagnose/store.h"

#define COMMON_OPTIONS_HELP                                                                        \
    "      --wait-all        wait for the processes that CMD leaves running, as a daemon does\n"   \
    "  -f, --force           start CMD even if it cannot load Stile; its children still may\n"     \
    "  -h, --help            show this help\n"

struct options {
    /* Set by the caller. */
    const char *help;
    struct output *outputs;
    bool checks; /* takes --keep and --suppress */

    char **command;
    bool force;
    bool wait_all;
    bool keep;
    ARRAY(const char *) suppression_files;
};

/* Returns whether there is a command to run. If not, leaves the exit status in `*status`. */
bool options_parse(struct options *options, int argc, char **argv, int *status);

#endif
