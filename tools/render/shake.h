/* The forms that the report of `stile shake` takes. */
#ifndef STILE_TOOLS_RENDER_SHAKE_H
#define STILE_TOOLS_RENDER_SHAKE_H

#include <jansson.h>
#include <stdio.h>

void write_shake_report(FILE *out, const json_t *report);

/* The report's "plan". */
void write_plan(FILE *out, const json_t *report);

#endif
