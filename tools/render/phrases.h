/* What the reports of every verb say in the same words. */
#ifndef STILE_TOOLS_RENDER_PHRASES_H
#define STILE_TOOLS_RENDER_PHRASES_H

#include <jansson.h>
#include <stdio.h>

/* "mutex cache_lock", or "mutex first used in f at f.c:3". To be freed. */
char *lock_text(const json_t *lock);

/* Prints the report's notes and its hint about symbols, each as a line. */
void print_notes(FILE *out, const json_t *report);

#endif
