/* A file for a report: opened before CMD starts, and changed only once CMD has ended. */
#ifndef STILE_TOOLS_BASE_OUTPUT_H
#define STILE_TOOLS_BASE_OUTPUT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

typedef void writer_t(FILE *out, const json_t *report);

/* An array of these ends with one that has no `option`. */
struct output {
    const char *option;
    writer_t *write;
    const char *path; /* NULL if it was not asked for */
    FILE *file;
    bool created;
};

void write_json(FILE *out, const json_t *report);

/* Prints in one piece, so that it is not mixed with what the program prints. */
void print_on_stderr(writer_t *write, const json_t *report);

/* These complain and return false on failure. */
bool outputs_open(struct output *outputs);
bool outputs_write(struct output *outputs, const json_t *report);

/* Leaves the paths as they were found. */
void outputs_abandon(struct output *outputs);

#endif
