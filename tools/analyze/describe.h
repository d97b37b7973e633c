/* Turns a recording's numbers into the JSON of the reports. Each result is a new reference. */
#ifndef STILE_TOOLS_ANALYZE_DESCRIBE_H
#define STILE_TOOLS_ANALYZE_DESCRIBE_H

#include <jansson.h>

#include "observe/image.h"

/* {"pid", "program"} */
json_t *describe_process(struct image *image);

json_t *describe_stack(struct image *image, uint32_t stack);

/* "mutex", "condvar", and so on. */
const char *kind_name(enum trace_kind kind);

json_t *describe_lock(struct image *image, const struct trace_identity *identity);

#endif
