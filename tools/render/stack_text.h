/* A stack as indented lines. The JSON has the frames that are left out. */
#ifndef STILE_TOOLS_RENDER_STACK_TEXT_H
#define STILE_TOOLS_RENDER_STACK_TEXT_H

#include <jansson.h>
#include <stdio.h>

#include "symbols/frames.h"

/* Lines for a stack: in full, for each of the two in a step of a lock order, and in brief. */
enum {
    SHOWN_FRAMES = 12,
    NESTING_FRAMES = 6,
    BRIEF_FRAMES = 4,
};

void print_frames(FILE *out, const json_t *stack, struct span span, size_t lines);

#endif
