/* What the table and the page both say about a profile. A `char *` result is to be freed. */
#ifndef STILE_TOOLS_RENDER_PROFILE_ROWS_H
#define STILE_TOOLS_RENDER_PROFILE_ROWS_H

#include <jansson.h>
#include <stdbool.h>

#include "base/text.h"

#define MAX_COLUMNS 6

struct section {
    const char *key; /* in the JSON */
    const char *title;
    const char *subject;
    bool locks;
    int column_count;
    const char *columns[MAX_COLUMNS];
};

extern const struct section contention_section, waiting_section;

struct cells {
    struct figure at[MAX_COLUMNS];
};

struct cells cells_of(const struct section *section, const json_t *row);

/* With the address if that tells it from one of the same name, and the process if there are
 * several. */
char *row_title(const json_t *profile, const struct section *section, const json_t *row);

/* The command line, cut short if it is long. */
char *command_text(const json_t *profile);

/* "ran for 2 s", and how it ended unless that was well. */
char *ending_text(const json_t *profile);

#define SAMPLED_MARK "~"
#define SAMPLED_NOTE                                                                               \
    SAMPLED_MARK " marks an estimate from sampled holds, as are that lock's shares by holder. "
#define METHOD_NOTE "Waits are not sampled; p99 is rounded up by at most an eighth."

#endif
