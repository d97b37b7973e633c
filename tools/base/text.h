/* Prefixes, UTF-8, and numbers as people read them. */
#ifndef STILE_TOOLS_BASE_TEXT_H
#define STILE_TOOLS_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* `text` may be NULL. */
static inline bool starts_with(const char *text, const char *prefix)
{
    return text && strncmp(text, prefix, strlen(prefix)) == 0;
}

/* The length of the UTF-8 character at `text`, which has `size` bytes left; 0 if malformed. */
size_t utf8_length(const char *text, size_t size);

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

#endif
