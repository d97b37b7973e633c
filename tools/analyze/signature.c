/*
 * Users keep signatures in their suppression files, so their form must not change. They leave out
 * what differs between runs or after an edit: addresses, thread ids, lines, and the order of
 * threads.
 */
#include "analyze/signature.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/message.h"
#include "symbols/frames.h"

/* The function that says most about a stack; in a stripped program, its first frame's place. */
static void append_place(char **text, const json_t *stack)
{
    struct span span = telling_frames(stack);
    const json_t *frame = json_array_get(stack, span.first);
    const char *function = text_at(frame, "function");
    if (!frame)
        return;
    char *name = function ? bare_function(function) : frame_name(frame);
    append_text(text, " in %s", name);
    free(name);
}

/* A lock order shows only one of the places that nest two globals, and not always the same. */
static void append_use(char **text, const json_t *use, bool is_order)
{
    const json_t *lock = json_object_get(use, "lock");
    const char *symbol = text_at(lock, "symbol");
    const char *other = flag_at(use, "join") ? "join" : "wait";
    append_text(text, "%s", symbol ? symbol : lock ? text_at(lock, "kind") : other);
    if (!symbol || !is_order)
        append_place(text, json_object_get(use, "stack"));
}

static char *thread_text(const json_t *thread, bool is_order)
{
    char *text = format_text("%s", "");
    size_t i;
    json_t *hold;
    json_array_foreach (json_object_get(thread, "holds"), i, hold) {
        append_use(&text, hold, is_order);
        append_text(&text, " -> ");
    }
    if (json_object_get(thread, "waits"))
        append_use(&text, json_object_get(thread, "waits"), is_order);
    else
        append_text(&text, "exit");
    return text;
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

json_t *add_signature(json_t *finding)
{
    const json_t *threads = json_object_get(finding, "threads");
    const char *kind = text_at(finding, "kind");
    size_t count = json_array_size(threads);
    char **parts = allocate(count, sizeof *parts);
    for (size_t i = 0; i < count; i++)
        parts[i] = thread_text(json_array_get(threads, i), strcmp(kind, "lock-order") == 0);
    qsort(parts, count, sizeof *parts, compare_texts);

    char *text = format_text("%s", kind);
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || strcmp(parts[i], parts[i - 1]) != 0)
            append_text(&text, "%s%s", i ? " | " : " ", parts[i]);
    }
    /* After a blank, that would begin a comment. */
    for (char *sign = text; (sign = strstr(sign, " #"));)
        *sign = '_';
    for (size_t i = 0; i < count; i++)
        free(parts[i]);
    free(parts);
    json_t *signature = json_own_text(text);
    json_object_set(finding, "signature", signature);
    return signature;
}
