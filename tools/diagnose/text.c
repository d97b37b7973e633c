#include "diagnose/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "diagnose/store.h"
#include "message.h"

size_t utf8_length(const char *text, size_t size)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    size_t length = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (length == 0)
        return 1;
    if (length == 1 || length > 4 || length > size)
        return 0;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = code >= 0xd800 && code < 0xe000;
    return code < least[length] || code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(const unsigned char *bytes)
{
    return bytes[0] < ' ' || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

json_t *json_text(const char *text)
{
    size_t left = strlen(text);
    char *clean = allocate(3 * left + 1, 1);
    char *end = clean;
    while (left > 0) {
        size_t length = utf8_length(text, left);
        if (length == 0 || is_control((const unsigned char *)text))
            end = stpcpy(end, "\xef\xbf\xbd");
        else
            end = mempcpy(end, text, length);
        length += length == 0;
        text += length;
        left -= length;
    }
    json_t *string = json_string(clean);
    free(clean);
    return string;
}

json_t *json_own_text(char *text)
{
    json_t *string = json_text(text);
    free(text);
    return string;
}

const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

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
    return format_text("%s%s%s", module ? base_name(module) : "", module ? "+" : "",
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
    char *place = file ? format_text("%s:%lld", base_name(file), number_at(frame, "line"))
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
    const char *name = base_name(module ? module : "");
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

char *lock_text(const json_t *lock)
{
    long long count = number_at(lock, "count");
    const char *kind = text_at(lock, "kind");
    if (count <= 1)
        return format_text("%s %s", kind, text_at(lock, "name"));
    return format_text("%s %s%ss %s", count_text(count).text, kind,
                       strcmp(kind, "mutex") == 0 ? "e" : "", text_at(lock, "name"));
}

struct figure duration_text(long long ns)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    struct figure figure;
    double value = (double)ns;
    int unit = 0;
    for (; unit < 3 && value >= 999.5; unit++)
        value /= 1000;
    int decimals = unit == 0 ? 0 : (value < 99.95) + (value < 9.995);
    snprintf(figure.text, sizeof figure.text, "%.*f %s", decimals, value, units[unit]);
    return figure;
}

struct figure count_text(long long count)
{
    char digits[24];
    struct figure figure = {{0}};
    char *end = figure.text;
    int length = snprintf(digits, sizeof digits, "%lld", count);
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *end++ = ',';
        *end++ = digits[i];
    }
    return figure;
}

struct figure share_text(long long part, long long whole)
{
    struct figure figure = {"<0.1%"};
    double share = whole > 0 ? 100.0 * (double)part / (double)whole : 0;
    if (share >= 0.05 || part == 0)
        snprintf(figure.text, sizeof figure.text, "%.*f%%", share > 0 && share < 9.95, share);
    return figure;
}

void print_notes(FILE *out, const json_t *report)
{
    size_t i;
    json_t *note;
    json_array_foreach (json_object_get(report, "notes"), i, note)
        fprintf(out, "stile: note: %s\n", json_string_value(note));
}
