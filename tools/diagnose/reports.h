/* The forms that a report takes. Each writes what is in its JSON. */
#ifndef STILE_DIAGNOSE_REPORTS_H
#define STILE_DIAGNOSE_REPORTS_H

#include <jansson.h>
#include <stdio.h>

void write_finding(FILE *out, const json_t *finding);
void write_dot(FILE *out, const json_t *check);

void write_table(FILE *out, const json_t *profile);
void write_folded(FILE *out, const json_t *profile);
void write_html(FILE *out, const json_t *profile);

/* What a finding is called in a headline. */
const char *finding_title(const json_t *finding);

#endif
