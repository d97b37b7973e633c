#include "symbols/frames.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"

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

/* Rust's <Type<T> as Trait>::method, as Type<T>::method. */
static char *without_impl(const char *function)
{
    const char *end = function;
    const char *trait = NULL;
    for (int depth = 0; *end; end++) {
        depth += (*end == '<') - (*end == '>' && end[-1] != '-');
        if (depth == 0)
            break;
        if (depth == 1 && !trait && starts_with(end, " as "))
            trait = end;
    }
    int length = (int)((trait ? trait : end) - function - 1);
    return format_text("%.*s%s", length, function + 1, *end ? end + 1 : "");
}

static char *without_brackets(const char *function)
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
        } else if (depth == 0 && starts_with(at, "::<")) {
            at++; /* Rust's generic arguments */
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

char *bare_function(const char *function)
{
    char *plain = *function == '<' ? without_impl(function) : NULL;
    char *bare = without_brackets(plain ? plain : function);
    free(plain);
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

static bool is_in_stiles_header(const json_t *frame)
{
    const char *file = text_at(frame, "file");
    return file && strstr(file, "include/stile/");
}

static bool is_standard_library(const json_t *frame)
{
    const char *function = text_at(frame, "function");
    const char *file = text_at(frame, "file");
    char *bare = bare_function(function ? function : "");
    bool standard = starts_with(bare, "std::") || starts_with(bare, "__gthread_") ||
                    starts_with(bare, "__glibcxx_") || starts_with(bare, "core::") ||
                    starts_with(bare, "alloc::") || starts_with(bare, "__rust_") ||
                    starts_with(bare, "stile::") || is_in_stiles_header(frame) ||
                    (file && strstr(file, "/include/c++/"));
    free(bare);
    return standard;
}

bool frame_is_runtime(const json_t *frame)
{
    const char *module = text_at(frame, "module");
    const char *name = basename(module ? module : "");
    return starts_with(name, "libc.so") || starts_with(name, "ld-linux") ||
           starts_with(name, "libstdc++.so") || starts_with(name, "libc++.so") ||
           starts_with(name, "libstile.so") || starts_with(name, "liburcu") ||
           starts_with(name, "[vdso") || is_standard_library(frame);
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
    /* A pool's idle thread has no frame of the program's, and an inline call would say nothing. */
    size_t fewest = is_in_stiles_header(json_array_get(stack, 0)) ? 2 : 1;
    while (span.end > fewest && frame_is_runtime(json_array_get(stack, span.end - 1)))
        span.end--;
    while (span.first + 1 < span.end && (frame_is_runtime(json_array_get(stack, span.first)) ||
                                         is_lock_wrapper(json_array_get(stack, span.first))))
        span.first++;
    return span;
}

/* `list` is of lower-case words, each between spaces. */
static bool is_listed(const char *list, const char *word, size_t length)
{
    char *padded = format_text(" %.*s ", (int)length, word);
    bool listed = strcasestr(list, padded);
    free(padded);
    return listed;
}

/* Of the first word of a name_like_this or aNameLikeThis. */
static size_t word_length(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) &&
           !(length > 0 && islower((unsigned char)name[length - 1]) &&
             isupper((unsigned char)name[length])))
        length++;
    return length;
}

/*
 * Whether a function's name says no more than what it does to a lock, after a prefix for its
 * library or class: uv_mutex_lock, CRYPTO_THREAD_write_lock or os::PlatformEvent::park, but not
 * lock_table or flush_and_wait.
 */
static bool only_names_an_operation(const char *function)
{
    static const char verbs[] = " lock locker trylock rdlock wrlock tryrdlock trywrlock unlock "
                                "acquire release wait timedwait clockwait signal broadcast notify "
                                "post wake park unpark guard ";
    static const char nouns[] = " mutex rwlock rw srw spin spinlock cond condvar condition "
                                "variable sem semaphore futex monitor event thread pthread native "
                                "platform impl inline internal read write reader writer rd wr "
                                "shared exclusive recursive rec try timed until for all one slow "
                                "slowpath contended scoped base ";
    char *bare = bare_function(function);
    const char *at = bare;
    for (const char *colon = strstr(bare, "::"); colon; colon = strstr(colon + 2, "::"))
        at = colon + 2;
    bool acts = false;
    bool says_more = false;
    for (unsigned position = 0; *at; at += !isalnum((unsigned char)*at) && *at) {
        size_t length = word_length(at);
        if (is_listed(verbs, at, length))
            acts = true;
        else if (length > 0 && !is_listed(nouns, at, length))
            says_more |= position > 0;
        position += length > 0;
        at += length;
    }
    free(bare);
    return acts && !says_more;
}

static bool frame_is_telling(const json_t *frame)
{
    const char *function = text_at(frame, "function");
    return function && !frame_is_runtime(frame) && !is_lock_wrapper(frame) &&
           !only_names_an_operation(function);
}

struct span telling_frames(const json_t *stack)
{
    struct span span = own_frames(stack);
    size_t first = span.first;
    for (size_t i = first; i + 1 < span.end && !frame_is_telling(json_array_get(stack, i)); i++) {
        if (text_at(json_array_get(stack, i), "function"))
            first = i + 1;
    }
    return (struct span){first, span.end};
}

size_t next_telling_frame(const json_t *stack, struct span span)
{
    while (span.first < span.end && !frame_is_telling(json_array_get(stack, span.first)))
        span.first++;
    return span.first;
}

char *first_use_text(const json_t *frame, bool direct)
{
    const char *relation = direct ? "in" : "under";
    char *place = frame_text(frame, true);
    char *text =
        format_text("first used %s %s", text_at(frame, "function") ? relation : "at", place);
    free(place);
    return text;
}

void append_via(char **text, const json_t *frame)
{
    char *function = bare_function(text_at(frame, "function"));
    append_text(text, ", via %s", function);
    free(function);
}
