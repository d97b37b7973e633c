/*
 * Every report is made from the JSON that --json writes. These turn names into JSON, and JSON into
 * the phrases that the reports share. A `char *` result is to be freed.
 */
#ifndef STILE_DIAGNOSE_TEXT_H
#define STILE_DIAGNOSE_TEXT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Control characters and bytes that are not UTF-8 become U+FFFD. */
json_t *json_text(const char *text);

/* The same, and frees `text`. */
json_t *json_own_text(char *text);

/* The length of the UTF-8 character at `text`, which has `size` bytes left; 0 if it is malformed.
 */
size_t utf8_length(const char *text, size_t size);

/* NULL if absent. */
static inline const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static inline long long number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static inline bool flag_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

const char *base_name(const char *path);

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

/* "mutex ledger", or "mutex first used in f at f.c:3". */
char *lock_text(const json_t *lock);

struct figure {
    char text[32];
};

struct figure duration_text(long long ns);
struct figure count_text(long long count);
struct figure share_text(long long part, long long whole);

static inline const char *plural(long long count)
{
    return count == 1 ? "" : "s";
}

/* Prints the report's notes, each as a line. */
void print_notes(FILE *out, const json_t *report);

#endif
