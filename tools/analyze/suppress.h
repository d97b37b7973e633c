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
        FIELD_COUNT,
    } field;
    char *pattern;
};

/* All zero is empty. */
typedef ARRAY(struct suppression) suppressions_t;

/* Adds the patterns in a file's bytes. Returns NULL, or what is wrong with `*line`, to be freed. */
char *suppressions_parse(suppressions_t *list, const char *bytes, size_t size, size_t *line);

/* Adds the patterns in a file, or complains and returns false. */
bool suppressions_read(suppressions_t *list, const char *path);

bool suppressions_match(const suppressions_t *list, const json_t *finding);

void suppressions_free(suppressions_t *list);

#endif
