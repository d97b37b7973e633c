#include "render/stack_text.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"

/* Bytes past which a function is shown without its template arguments and parameters. */
#define LONG_NAME 100

/* Of a run of the runtime's frames, only the function that the program called is of interest. */
static bool is_worth_showing(const json_t *stack, size_t i)
{
    const json_t *frame = json_array_get(stack, i);
    const json_t *caller = json_array_get(stack, i + 1);
    const char *function = text_at(frame, "function");
    return !frame_is_runtime(frame) ||
           (function && !strstr(function, "::") && !(caller && frame_is_runtime(caller)));
}

/* Where space is short, offsets past the first give way to the next frame with a name. */
static size_t next_named_frame(const json_t *stack, size_t from, size_t end)
{
    size_t named = from;
    while (named < end && !text_at(json_array_get(stack, named), "function"))
        named++;
    return named < end && named - from > 1 ? named : from;
}

void print_frames(FILE *out, const json_t *stack, struct span span, size_t lines)
{
    bool is_short = lines < SHOWN_FRAMES;
    if (span.first == span.end)
        fputs("    an unknown place\n", out);
    for (size_t i = span.first; i < span.end; i++) {
        size_t named =
            i > span.first && is_short && lines > 1 ? next_named_frame(stack, i, span.end) : i;
        if (named > i) {
            fputs("    ...\n", out);
            lines--;
            i = named;
        }
        const json_t *frame = json_array_get(stack, i);
        const char *function = text_at(frame, "function");
        if (flag_at(frame, "interrupted"))
            fputs("    <signal handler called>\n", out);
        if (i > span.first && !is_worth_showing(stack, i))
            continue;
        if (lines-- == 0) {
            fputs("    ...\n", out);
            return;
        }
        char *text = frame_text(frame, function && strlen(function) > LONG_NAME);
        fprintf(out, "    %s\n", text);
        free(text);
    }
}
