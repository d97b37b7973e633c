/* A verb's command line: its options, then CMD. */
#ifndef STILE_TOOLS_BASE_OPTIONS_H
#define STILE_TOOLS_BASE_OPTIONS_H

#include <stdbool.h>

#include "base/memory.h"

struct output;

typedef ARRAY(const char *) path_list_t;

/* --NAME, with one of the three places set. An array of these ends with one that has no name. */
struct option_spec {
    const char *name;
    char letter; /* the short form of a flag, or 0 */
    bool *flag;
    path_list_t *paths; /* for --NAME FILE, which may be repeated */
    const char **value; /* for --NAME VALUE */
};

struct syntax {
    const char *help;
    const struct option_spec *options;
    struct output *outputs; /* each is an option too; may be NULL */
    bool without_command;   /* the verb checks what follows the options, which may be nothing */
};

/* Returns CMD and its arguments, or NULL with the status to exit with in `*status`. */
char **options_parse(const struct syntax *syntax, int argc, char **argv, int *status);

#endif
