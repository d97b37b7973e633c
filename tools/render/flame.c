#include "render/flame.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/message.h"
#include "render/profile.h"
#include "symbols/frames.h"

/* Takes over `name`. */
static struct flame *child_named(struct flame *parent, char *name)
{
    size_t low = 0;
    size_t high = parent->children.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        int order = strcmp(name, parent->children.items[middle]->name);
        if (order == 0) {
            free(name);
            return parent->children.items[middle];
        }
        low = order > 0 ? middle + 1 : low;
        high = order > 0 ? high : middle;
    }
    struct flame *child = allocate(1, sizeof *child);
    child->name = name;
    APPEND(parent->children, NULL);
    struct flame **place = &parent->children.items[low];
    memmove(place + 1, place, (parent->children.count - 1 - low) * sizeof *place);
    return *place = child;
}

static void add_stack(struct flame *flame, const json_t *stack, bool own_only, long long ns)
{
    unsigned long long delay = (unsigned long long)ns;
    struct span span = own_only ? own_frames(stack) : (struct span){0, json_array_size(stack)};
    if (ns <= 0)
        return;
    flame->delay += delay;
    if (span.first == span.end) {
        flame = child_named(flame, format_text("[holder not seen]"));
        flame->delay += delay;
    }
    for (size_t i = span.end; i-- > span.first;) {
        flame = child_named(flame, frame_name(json_array_get(stack, i)));
        flame->delay += delay;
    }
    flame->own_delay += delay;
}

struct flame *flame_of(const json_t *profile, bool own_only)
{
    struct flame *root = allocate(1, sizeof *root);
    size_t i, j;
    json_t *row, *holder;
    json_array_foreach (json_object_get(profile, "locks"), i, row) {
        json_array_foreach (json_object_get(row, "holders"), j, holder)
            add_stack(root, json_object_get(holder, "stack"), own_only,
                      number_at(holder, "delay_ns"));
        add_stack(root, NULL, own_only, number_at(row, "uncharged_ns"));
    }
    return root;
}

void flame_free(struct flame *flame)
{
    for (size_t i = 0; i < flame->children.count; i++)
        flame_free(flame->children.items[i]);
    free(flame->children.items);
    free(flame->name);
    free(flame);
}

/* The format has no way to quote its separator. */
static void fold(FILE *out, const struct flame *flame, const char *callers)
{
    char *line = format_text("%s%s;", callers, flame->name);
    size_t length = strlen(line) - 1;
    for (size_t i = strlen(callers); i < length; i++) {
        if (line[i] == ';')
            line[i] = ':';
    }
    if (flame->own_delay)
        fprintf(out, "%.*s %llu\n", (int)length, line, flame->own_delay);
    for (size_t i = 0; i < flame->children.count; i++)
        fold(out, flame->children.items[i], line);
    free(line);
}

void write_folded(FILE *out, const json_t *profile)
{
    struct flame *root = flame_of(profile, false);
    for (size_t i = 0; i < root->children.count; i++)
        fold(out, root->children.items[i], "");
    flame_free(root);
}
