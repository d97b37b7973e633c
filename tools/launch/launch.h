/*
 * Starting a program with one of Stile's libraries preloaded. Each function returns 0, or says on
 * stderr what is wrong and returns the status that stile should exit with.
 */
#ifndef STILE_TOOLS_LAUNCH_LAUNCH_H
#define STILE_TOOLS_LAUNCH_LAUNCH_H

#include <stdbool.h>

struct library {
    const char *built;     /* relative to the top of the build tree */
    const char *installed; /* relative to libdir */
};

/* Where two preloaded libraries define a symbol, the earlier one gets the calls. */
enum preload_position {
    PRELOAD_FIRST,
    PRELOAD_LAST,
};

/* Finds the executable that a shell would run for `name`. The caller frees `*path`. */
int launch_resolve(const char *name, char **path);

/* Refuses a program that would not load a preloaded library. A script's interpreter counts. */
int launch_vet(const char *path);

/* Finds `library` and changes this process's environment so that what it starts will load it. */
int launch_preload(const struct library *library, enum preload_position position);

/* Those three steps in turn. With `force`, a refusal by launch_vet is only a warning. */
int launch_prepare(const char *name, bool force, const struct library *library,
                   enum preload_position position, char **path);

/* Replaces this process. Returns only on failure. */
int launch_exec(const char *path, char *const argv[]);

#endif
