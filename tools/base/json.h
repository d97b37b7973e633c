/* Making and reading a report's JSON. */
#ifndef STILE_TOOLS_BASE_JSON_H
#define STILE_TOOLS_BASE_JSON_H

#include <jansson.h>
#include <stdbool.h>

/* Control characters and bytes that are not UTF-8 become U+FFFD. */
json_t *json_text(const char *text);

/* The same, and frees `text`. */
json_t *json_own_text(char *text);

/* Takes over `item`, and appends it unless `array` has its equal or `limit` items already. */
void json_append_unique(json_t *array, json_t *item, size_t limit);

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

#endif
