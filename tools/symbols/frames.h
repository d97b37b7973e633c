/* Naming the frames of a stack, in their JSON form. A `char *` result is to be freed. */
#ifndef STILE_TOOLS_SYMBOLS_FRAMES_H
#define STILE_TOOLS_SYMBOLS_FRAMES_H

#include <jansson.h>
#include <stdbool.h>

/* A function's name without its result, template arguments and parameters. */
char *bare_function(const char *function);

/* The function, else the module and offset. */
char *frame_name(const json_t *frame);

/* "function at file:line", or as much of that as is known. A `brief` one has a bare function. */
char *frame_text(const json_t *frame, bool brief);

/* The frames of a stack that are the program's own: not lock wrappers, nor a thread's start. */
struct span {
    size_t first, end;
};

struct span own_frames(const json_t *stack);

#endif
