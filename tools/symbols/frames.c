#include "symbols/frames.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/message.h"

static bool starts_with(const char *text, const char *prefix)
{
    return text && strncmp(text, prefix, strlen(prefix)) == 0;
}

/* The length of what stands for itself at `text`, although it has brackets or spaces; or 0. */
static size_t literal_length(const char *text)
{
    static const char anonymous[] = "(anonymous namespace)";
    static const char operator[] = "operator";
    size_t length = sizeof operator- 1;
    if (starts_with(text, anonymous))
        return sizeof anonymous - 1;
    if (!starts_with(text, operator))
        return 0;
    if (starts_with(text + length, "()"))
        return length + 2;
    return length + strspn(text + length, "<>=-* ");
}

char *bare_function(const char *function)
{
    char *bare = allocate(strlen(function) + 1, 1);
    size_t length = 0;
    int depth = 0;
    bool parameters_seen = false;
    for (const char *at = function; *at; at++) {
        size_t literal = literal_length(at);
        if (literal) {
            if (depth == 0)
                memcpy(bare + length, at, literal);
            length += depth == 0 ? literal : 0;
            at += literal - 1;
        } else if (*at == '<' || *at == '(') {
            parameters_seen |= depth++ == 0 && *at == '(';
        } else if (*at == '>' || *at == ')') {
            depth -= depth > 0;
        } else if (depth == 0 && *at == ' ' && !parameters_seen) {
            length = 0; /* that was the result's type */
        } else if (depth == 0 && *at == ' ') {
            at += strcspn(at, ":") - 1; /* const, or a clone's suffix */
        } else if (depth == 0) {
            bare[length++] = *at;
        }
    }
    bare[length] = '\0';
    return bare;
}

static char *module_and_offset(const json_t *frame)
{
    const char *module = text_at(frame, "module");
    return format_text("%s%s%s", module ? basename(module) : "", module ? "+" : "",
                       text_at(frame, "offset"));
}

char *frame_name(const json_t *frame)
{
    const char *function = text_at(frame, "function");
    return function ? format_text("%s", function) : module_and_offset(frame);
}

char *frame_text(const json_t *frame, bool brief)
{
    const char *function = text_at(frame, "function");
    const char *file = text_at(frame, "file");
    char *place = file ? format_text("%s:%lld", basename(file), number_at(frame, "line"))
                       : module_and_offset(frame);
    if (!function)
        return place;
    char *bare = brief ? bare_function(function) : NULL;
    char *text = format_text("%s at %s", bare ? bare : function, place);
    free(bare);
    free(place);
    return text;
}

static bool is_standard_library(const json_t *frame)
{
    const char *function = text_at(frame, "function");
    const char *file = text_at(frame, "file");
    char *bare = bare_function(function ? function : "");
    bool standard = starts_with(bare, "std::") || starts_with(bare, "__gthread_") ||
                    starts_with(bare, "__glibcxx_") ||
                    (file && (strstr(file, "/include/c++/") || strstr(file, "include/stile/")));
    free(bare);
    return standard;
}

static bool is_runtime(const json_t *frame)
{
    const char *module = text_at(frame, "module");
    const char *name = basename(module ? module : "");
    return starts_with(name, "libc.so") || starts_with(name, "libstdc++.so") ||
           starts_with(name, "libc++.so") || starts_with(name, "libstile.so") ||
           is_standard_library(frame);
}

/* Whether the function is called only what it does to a lock, as Mutex::Lock is. */
static bool is_lock_wrapper(const json_t *frame)
{
    static const char names[] = " lock trylock readlock writelock lockshared unlock mutexlock "
                                "lockguard wait timedwait ";
    const char *function = text_at(frame, "function");
    char *bare = bare_function(function ? function : "");
    const char *colon = strrchr(bare, ':');
    char *word = format_text(" %s ", colon ? colon + 1 : bare);
    char *end = word;
    for (const char *at = word; *at; at++) {
        if (*at != '_')
            *end++ = (char)tolower((unsigned char)*at);
    }
    *end = '\0';
    bool wraps = strstr(names, word);
    free(word);
    free(bare);
    return wraps;
}

struct span own_frames(const json_t *stack)
{
    struct span span = {0, json_array_size(stack)};
    for (size_t i = 1; i < span.end; i++) {
        if (starts_with(text_at(json_array_get(stack, i), "function"), "__libc_start_"))
            span.end = i;
    }
    while (span.end > 1 && is_runtime(json_array_get(stack, span.end - 1)))
        span.end--;
    while (span.first + 1 < span.end && (is_runtime(json_array_get(stack, span.first)) ||
                                         is_lock_wrapper(json_array_get(stack, span.first))))
        span.first++;
    return span;
}
