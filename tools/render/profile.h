/* The forms that the report of `stile profile` takes. */
#ifndef STILE_TOOLS_RENDER_PROFILE_H
#define STILE_TOOLS_RENDER_PROFILE_H

#include <jansson.h>
#include <stdio.h>

void write_table(FILE *out, const json_t *profile);
void write_folded(FILE *out, const json_t *profile);
void write_html(FILE *out, const json_t *profile);
void write_trace(FILE *out, const json_t *profile);

/* All but the spans. */
void write_profile_json(FILE *out, const json_t *profile);

#endif
