/* Looking for and into executable files, the way that the shell and the kernel do. */
#ifndef STILE_TOOLS_LAUNCH_PROGRAM_H
#define STILE_TOOLS_LAUNCH_PROGRAM_H

#include <stdbool.h>
#include <stddef.h>

/* The start of a file: as much as the kernel reads to decide how to run it, and a NUL. */
struct head {
    char bytes[256 + 1];
    size_t length;
};

/* Searches PATH, unless `name` has a slash. Returns 0 or an errno value. Free `*path`. */
int program_find(const char *name, char **path);

/* Returns an open descriptor for the file, or -1 with errno set. */
int program_open(const char *path, struct head *head);

/* Whether a shell would take the file for a script when the kernel refuses it. */
bool program_is_text(const struct head *head);

#endif
