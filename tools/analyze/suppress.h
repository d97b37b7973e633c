/* The patterns of `stile check --suppress`. */
#ifndef STILE_TOOLS_ANALYZE_SUPPRESS_H
#define STILE_TOOLS_ANALYZE_SUPPRESS_H

#include <jansson.h>
#include <stdbool.h>

#include "base/memory.h"

#define MAX_SUPPRESSION_FILE (1 << 20) /* bytes */

struct suppression {
    enum suppression_field {
        FIELD_LOCK,
        FIELD_FUNCTION,
        FIELD_FILE,
        FIELD_MODULE,
        FIELD_THREAD,
        FIELD_FINDING,
        FIELD_COUNT,
    } field;
    char *pattern;
    const char *file; /* NULL unless suppressions_read read it */
    size_t line;
    bool matched;
};

/* All zero is empty. */
typedef ARRAY(struct suppression) suppressions_t;

/* Adds the patterns in a file's bytes. Returns NULL, or what is wrong with `*line`, to be freed. */
char *suppressions_parse(suppressions_t *list, const char *bytes, size_t size, size_t *line);

/* Adds the patterns in a file, or complains and returns false. */
bool suppressions_read(suppressions_t *list, const char *path);

/* Notes each pattern that matches. */
bool suppressions_match(suppressions_t *list, const json_t *finding);

/* Appends a note for each pattern that has matched nothing. */
void suppressions_note_unused(const suppressions_t *list, json_t *notes);

void suppressions_free(suppressions_t *list);

#endif
