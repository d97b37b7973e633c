#include "analyze/suppress.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/json.h"
#include "base/message.h"
#include "base/text.h"
#include "symbols/frames.h"

#define BOM "\xef\xbb\xbf"

#define MAX_UNUSED_NOTES 20

static const char *const field_names[FIELD_COUNT] = {"lock",   "function", "file",
                                                     "module", "thread",   "finding"};

struct slice {
    const char *start, *end;
};

static size_t length_of(struct slice slice)
{
    return (size_t)(slice.end - slice.start);
}

/* Editors leave no-break spaces, and joined files leave byte-order marks. */
static struct slice trim(struct slice slice)
{
    static const char *const blanks[] = {" ", "\t", "\xc2\xa0", BOM};
    for (size_t before = SIZE_MAX; length_of(slice) != before;) {
        before = length_of(slice);
        for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
            size_t size = strlen(blanks[i]);
            if (length_of(slice) >= size && memcmp(slice.start, blanks[i], size) == 0)
                slice.start += size;
            if (length_of(slice) >= size && memcmp(slice.end - size, blanks[i], size) == 0)
                slice.end -= size;
        }
    }
    return slice;
}

/* Within a word, as in {lambda()#1}, the sign is only itself. */
static struct slice without_comment(struct slice line)
{
    for (const char *at = line.start; at < line.end; at++) {
        if (*at == '#' && (at == line.start || at[-1] == ' ' || at[-1] == '\t'))
            return (struct slice){line.start, at};
    }
    return line;
}

static bool is_text(struct slice line)
{
    for (size_t length = 0; line.start < line.end; line.start += length) {
        length = utf8_length(line.start, length_of(line));
        if (length == 0 || ((unsigned char)*line.start < ' ' && *line.start != '\t'))
            return false;
    }
    return true;
}

static char *parse_line(suppressions_t *list, struct slice line, size_t number)
{
    static const char fields[] = "lock, function, file, module, thread or finding";
    line = trim(without_comment(trim(line)));
    if (length_of(line) == 0)
        return NULL;
    if (!is_text(line))
        return format_text("this is not text; save the file as UTF-8");
    const char *colon = memchr(line.start, ':', length_of(line));
    if (!colon)
        return format_text("expected FIELD:PATTERN, where FIELD is %s, but found '%.*s'", fields,
                           (int)length_of(line), line.start);

    struct slice name = trim((struct slice){line.start, colon});
    struct slice pattern = trim((struct slice){colon + 1, line.end});
    for (enum suppression_field field = 0; field < FIELD_COUNT; field++) {
        if (length_of(name) != strlen(field_names[field]) ||
            strncasecmp(name.start, field_names[field], length_of(name)) != 0)
            continue;
        if (length_of(pattern) == 0)
            return format_text("no pattern after '%s:'", field_names[field]);
        char *text = format_text("%.*s", (int)length_of(pattern), pattern.start);
        APPEND(*list, (struct suppression){field, text, .line = number});
        return NULL;
    }
    return format_text("unknown field '%.*s'; expected %s", (int)length_of(name), name.start,
                       fields);
}

static char *parse_utf8(suppressions_t *list, struct slice rest, size_t *line)
{
    for (*line = 1;; ++*line) {
        const char *end = rest.start;
        while (end < rest.end && *end != '\n' && *end != '\r')
            end++;
        char *error = parse_line(list, (struct slice){rest.start, end}, *line);
        if (error || end == rest.end)
            return error;
        rest.start = end + 1 + (*end == '\r' && end + 1 < rest.end && end[1] == '\n');
    }
}

static char *parse_utf16(suppressions_t *list, const char *bytes, size_t size, size_t *line)
{
    size_t room = 2 * size;
    char *text = allocate(room, 1);
    char *end = text;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    if (converter != (iconv_t)-1) {
        iconv(converter, (char **)&bytes, &size, &end, &room);
        iconv_close(converter);
    }
    char *error = parse_utf8(list, (struct slice){text, end}, line);
    free(text);
    return error || size == 0 ? error : format_text("cannot read this UTF-16; save it as UTF-8");
}

char *suppressions_parse(suppressions_t *list, const char *bytes, size_t size, size_t *line)
{
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || memcmp(bytes, "\xfe\xff", 2) == 0))
        return parse_utf16(list, bytes, size, line);
    return parse_utf8(list, (struct slice){bytes, bytes + size}, line);
}

bool suppressions_read(suppressions_t *list, const char *path)
{
    FILE *file = fopen(path, "re");
    char *bytes = allocate(MAX_SUPPRESSION_FILE + 1, 1);
    size_t size = file ? fread(bytes, 1, MAX_SUPPRESSION_FILE + 1, file) : 0;
    size_t first = list->count;
    size_t line = 0;
    char *error = NULL;
    bool read = false;
    if (!file || ferror(file))
        complain("cannot read %s: %s", path, strerror(errno));
    else if (size > MAX_SUPPRESSION_FILE)
        complain("%s is too large for a suppression file: the limit is 1 MiB", path);
    else if ((error = suppressions_parse(list, bytes, size, &line)))
        complain("%s:%zu: %s", path, line, error);
    else
        read = true;
    for (size_t i = first; i < list->count; i++)
        list->items[i].file = path;
    if (file)
        fclose(file);
    free(error);
    free(bytes);
    return read;
}

/* Only * is special, since C++ names are full of what fnmatch would take for more. */
static bool matches(const char *pattern, const char *text)
{
    const char *after_star = NULL;
    const char *resume = NULL;
    if (!text)
        return false;
    while (*text) {
        if (*pattern == '*') {
            after_star = ++pattern;
            resume = text;
        } else if (*pattern == *text) {
            pattern++;
            text++;
        } else if (after_star) {
            pattern = after_star;
            text = ++resume;
        } else {
            return false;
        }
    }
    return pattern[strspn(pattern, "*")] == '\0';
}

/* The whole path, or any end of it that follows a slash. */
static bool matches_path(const char *pattern, const char *path)
{
    while (path && !matches(pattern, path)) {
        const char *slash = strchr(path, '/');
        path = slash ? slash + 1 : NULL;
    }
    return path;
}

static bool matches_frame(const struct suppression *rule, const json_t *frame)
{
    const char *function = text_at(frame, "function");
    if (rule->field == FIELD_FILE || rule->field == FIELD_MODULE)
        return matches_path(rule->pattern, text_at(frame, field_names[rule->field]));
    if (rule->field != FIELD_FUNCTION || !function)
        return false;
    char *bare = bare_function(function);
    bool found = matches(rule->pattern, function) || matches(rule->pattern, bare);
    free(bare);
    return found;
}

/* A lock also goes by each frame of its first use, up to the one that names it. */
static bool matches_lock(const char *pattern, const json_t *lock)
{
    bool found =
        matches(pattern, text_at(lock, "name")) || matches(pattern, text_at(lock, "symbol"));
    if (found || text_at(lock, "symbol"))
        return found;
    const json_t *stack = json_object_get(lock, "first_used");
    struct span span = own_frames(stack);
    size_t last = next_telling_frame(stack, span);
    for (size_t i = span.first; !found && i <= last && i < span.end; i++) {
        char *name = first_use_text(json_array_get(stack, i), true);
        found = matches(pattern, name);
        free(name);
    }
    return found || matches(pattern, text_at(lock, "global"));
}

static bool matches_use(const struct suppression *rule, const json_t *use)
{
    const json_t *lock = json_object_get(use, "lock");
    if (rule->field == FIELD_LOCK)
        return matches_lock(rule->pattern, lock);
    size_t i;
    json_t *frame;
    json_array_foreach (json_object_get(use, "stack"), i, frame) {
        if (matches_frame(rule, frame))
            return true;
    }
    return false;
}

static bool matches_thread(const struct suppression *rule, const json_t *thread)
{
    if (rule->field == FIELD_THREAD)
        return matches(rule->pattern, text_at(thread, "name"));
    size_t i;
    json_t *hold;
    json_array_foreach (json_object_get(thread, "holds"), i, hold) {
        if (matches_use(rule, hold))
            return true;
    }
    return matches_use(rule, json_object_get(thread, "waits"));
}

static bool matches_finding(const struct suppression *rule, const json_t *finding)
{
    if (rule->field == FIELD_FINDING)
        return matches(rule->pattern, text_at(finding, "signature"));
    size_t i;
    json_t *thread;
    json_array_foreach (json_object_get(finding, "threads"), i, thread) {
        if (matches_thread(rule, thread))
            return true;
    }
    return false;
}

bool suppressions_match(suppressions_t *list, const json_t *finding)
{
    bool any = false;
    for (size_t i = 0; i < list->count; i++) {
        bool matched = matches_finding(&list->items[i], finding);
        list->items[i].matched |= matched;
        any |= matched;
    }
    return any;
}

void suppressions_note_unused(const suppressions_t *list, json_t *notes)
{
    size_t unused = 0;
    for (size_t i = 0; i < list->count; i++) {
        const struct suppression *rule = &list->items[i];
        if (!rule->matched && unused++ < MAX_UNUSED_NOTES)
            json_array_append_new(notes, json_own_text(format_text(
                                             "%s:%zu: '%s:%s' matched nothing", rule->file,
                                             rule->line, field_names[rule->field], rule->pattern)));
    }
    if (unused > MAX_UNUSED_NOTES)
        json_array_append_new(notes, json_sprintf("%zu more suppressions matched nothing",
                                                  unused - MAX_UNUSED_NOTES));
}

void suppressions_free(suppressions_t *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].pattern);
    free(list->items);
}
