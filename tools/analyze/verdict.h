/* Whether locks held the program back, which one did most, and how. See docs/profile.md. */
#ifndef STILE_TOOLS_ANALYZE_VERDICT_H
#define STILE_TOOLS_ANALYZE_VERDICT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* A new array of the report's rows that some thread waited on, longest total wait first. */
json_t *rows_waited_for(const json_t *report);

bool row_is_lock(const json_t *row);

/* Adds "verdict" to a report that has its rows, and "when" to each of those with a timeline. */
void add_verdict(json_t *report, int64_t thread_time);

#endif
