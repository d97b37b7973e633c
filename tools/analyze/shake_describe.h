#ifndef STILE_TOOLS_ANALYZE_SHAKE_DESCRIBE_H
#define STILE_TOOLS_ANALYZE_SHAKE_DESCRIBE_H

#include <jansson.h>

#include "observe/shake_run.h"

/* The "pauses" of a report: those of the plan that `run` took, in order, and what came of each. */
json_t *describe_pauses(const struct plan *plan, const struct shake_run *run);

#endif
