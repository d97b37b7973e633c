/* What can be said of the names in a report only when they are seen together. */
#ifndef STILE_TOOLS_ANALYZE_NAMES_H
#define STILE_TOOLS_ANALYZE_NAMES_H

#include <jansson.h>

/* Renames the locks anywhere in `part` that share a name, by the callers that tell them apart. */
void tell_locks_apart(json_t *part);

/* Adds "modules" for the frames anywhere in `report`, and "symbols_hint" if some lack names. */
void describe_modules(json_t *report);

#endif
