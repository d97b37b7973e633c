/* What the forms of a profile all say. A `char *` result is to be freed. */
#ifndef STILE_TOOLS_RENDER_PROFILE_ROWS_H
#define STILE_TOOLS_RENDER_PROFILE_ROWS_H

#include <jansson.h>
#include <stdbool.h>

#include "base/text.h"

#define MAX_COLUMNS 7
#define WHEN_COLUMN 3

struct section {
    const char *title;
    const char *subject;
    bool locks;
    int column_count;
    const char *columns[MAX_COLUMNS];
};

extern const struct section contention_section, waiting_section;

/* The lock that the verdict is about, or NULL. */
json_t *verdict_row(const json_t *profile);

/* Of the other rows that took a fair part of the run, the one with most waits, or NULL. */
json_t *busiest_wait(const json_t *profile);

/* A new array of the rows that the section shows, in its order. */
json_t *rows_of(const json_t *profile, const struct section *section);

/* Whether the waits of a row are mostly those of threads that had nothing to do. */
bool row_is_idle(const json_t *row);

struct cells {
    struct figure at[MAX_COLUMNS];
    double values[MAX_COLUMNS]; /* to sort by */
};

struct cells cells_of(const struct section *section, const json_t *row);

/* With the address if another of `rows` has the same name, and the process if they have several. */
char *row_title(const json_t *rows, const json_t *row);

/* Up to `count` frames that say where a stack was, with `separator` between them. */
char *place_text(const json_t *stack, size_t count, const char *separator);

/* The verdict, in sentences. Each paragraph ends with a newline. */
char *verdict_text(const json_t *profile);

/* The command line, cut short if it is long. */
char *command_text(const json_t *profile);

/* "ran for 2 s", and how it ended unless that was well. */
char *ending_text(const json_t *profile);

#define SAMPLED_MARK "~"
#define SAMPLED_NOTE                                                                               \
    SAMPLED_MARK " marks an estimate from sampled holds, as are that lock's shares by holder. "
#define UNSEEN_NOTE                                                                                \
    "Not seen: the locks inside glibc (malloc, stdio), a program's own spinning, and futex calls " \
    "that bypass syscall(2), as Go's and OpenMP's do."

#endif
