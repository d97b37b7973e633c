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

/* Whether it is in the C library, a language's standard library, or Stile and its liburcu. */
bool frame_is_runtime(const json_t *frame);

/* The frames of a stack that are the program's own: not lock wrappers, nor a thread's start. */
struct span {
    size_t first, end;
};

struct span own_frames(const json_t *stack);

/* The same, but also without a library's wrappers, such as uv_mutex_lock, and what they call. */
struct span telling_frames(const json_t *stack);

/* The first frame of `span` that has a function's name and is no wrapper, or else its end. */
size_t next_telling_frame(const json_t *stack, struct span span);

/* "first used in f at f.c:3", or "under" unless the use was `direct`. */
char *first_use_text(const json_t *frame, bool direct);

/* Adds ", via f" to such a text, for a frame that has a function. */
void append_via(char **text, const json_t *frame);

#endif
