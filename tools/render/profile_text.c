/* A profile for the terminal. */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"
#include "render/phrases.h"
#include "render/profile.h"
#include "render/profile_rows.h"
#include "symbols/frames.h"

#define SHOWN_LOCKS     10
#define SHOWN_WAITS     5
#define EXPLAINED_LOCKS 3
#define SHOWN_PLACES    3
#define SHOWN_FRAMES    3

/* A place or a lock with less than one part in this many of the delay is not explained. */
#define NEGLIGIBLE 50

/* Returns whether a row shown was sampled. */
static bool print_section(FILE *out, const json_t *profile, const struct section *section,
                          size_t limit)
{
    const json_t *rows = json_object_get(profile, section->key);
    size_t count = json_array_size(rows) < limit ? json_array_size(rows) : limit;
    struct cells cells[SHOWN_LOCKS];
    int widths[MAX_COLUMNS] = {0};
    for (size_t i = 0; i < count; i++)
        cells[i] = cells_of(section, json_array_get(rows, i));

    fprintf(out, "\n%s\n", section->title);
    for (int column = 0; column < section->column_count; column++) {
        size_t width = strlen(section->columns[column]);
        for (size_t i = 0; i < count; i++) {
            if (strlen(cells[i].at[column].text) > width)
                width = strlen(cells[i].at[column].text);
        }
        widths[column] = (int)width;
        fprintf(out, "  %*s", widths[column], section->columns[column]);
    }
    fprintf(out, "  %s\n", section->subject);

    bool sampled = false;
    for (size_t i = 0; i < count; i++) {
        for (int column = 0; column < section->column_count; column++)
            fprintf(out, "  %*s", widths[column], cells[i].at[column].text);
        char *title = row_title(profile, section, json_array_get(rows, i));
        fprintf(out, "  %s\n", title);
        free(title);
        sampled |= flag_at(json_array_get(rows, i), "hold_sampled");
    }
    if (count < json_array_size(rows))
        fprintf(out, "  and %zu more, which --html and --json list\n",
                json_array_size(rows) - count);
    return sampled;
}

/* Stacks that look the same in the frames shown. */
struct place {
    char *text;
    double delay;
};

static char *place_text(const json_t *stack)
{
    struct span span = own_frames(stack);
    char *text = format_text("%s", span.first == span.end ? "an unknown place" : "");
    for (size_t i = span.first; i < span.end && i < span.first + SHOWN_FRAMES; i++) {
        char *frame = frame_text(json_array_get(stack, i), true);
        if (i > span.first)
            append_text(&text, "\n%21s", "from ");
        append_text(&text, "%s", frame);
        free(frame);
    }
    return text;
}

static int by_delay(const void *one, const void *other)
{
    const struct place *a = one;
    const struct place *b = other;
    return (a->delay < b->delay) - (a->delay > b->delay);
}

static void print_places(FILE *out, const char *heading, const json_t *row, const char *key)
{
    ARRAY(struct place) places = {0};
    struct map numbers = {0};
    long long total = number_at(row, "wait_ns");
    bool holders = strcmp(key, "holders") == 0;
    APPEND(places, (struct place){format_text("a holder that was not seen"),
                                  holders ? (double)number_at(row, "uncharged_ns") : 0});
    size_t i;
    json_t *entry;
    json_array_foreach (json_object_get(row, key), i, entry) {
        char *text = place_text(json_object_get(entry, "stack"));
        uint64_t hash = hash_text(0, text);
        if (map_get(&numbers, hash)) {
            free(text);
        } else {
            map_set(&numbers, hash, places.count);
            APPEND(places, (struct place){text, 0});
        }
        places.items[map_get(&numbers, hash)].delay += (double)number_at(entry, "delay_ns");
    }
    qsort(places.items, places.count, sizeof *places.items, by_delay);

    fprintf(out, "  %s\n", heading);
    for (i = 0; i < places.count; i++) {
        long long delay =
            places.items[i].delay < (double)total ? (long long)places.items[i].delay : total;
        if (i < SHOWN_PLACES && (i == 0 || delay > total / NEGLIGIBLE))
            fprintf(out, "  %4s %7s  %s\n", share_text(delay, total).text,
                    duration_text(delay).text, places.items[i].text);
        free(places.items[i].text);
    }
    free(places.items);
    map_clear(&numbers);
}

static void explain_locks(FILE *out, const json_t *profile)
{
    const json_t *locks = json_object_get(profile, "locks");
    long long worst = number_at(json_array_get(locks, 0), "wait_ns");
    for (size_t i = 0; i < EXPLAINED_LOCKS; i++) {
        const json_t *row = json_array_get(locks, i);
        if (number_at(row, "wait_ns") <= (worst > 0 ? worst / NEGLIGIBLE : 0))
            return;
        char *title = row_title(profile, &contention_section, row);
        fprintf(out, "\n%s\n", title);
        free(title);
        print_places(out, "made threads wait while it was held by", row, "holders");
        print_places(out, "and they waited in", row, "waiters");
    }
}

void write_table(FILE *out, const json_t *profile)
{
    char *command = command_text(profile);
    char *ending = ending_text(profile);
    fprintf(out, "\nstile: %s %s\n", command, ending);
    free(command);
    free(ending);

    bool any_lock = json_array_size(json_object_get(profile, "locks")) > 0;
    bool any_wait = json_array_size(json_object_get(profile, "waits")) > 0;
    bool sampled = any_lock && print_section(out, profile, &contention_section, SHOWN_LOCKS);
    if (!any_lock)
        fputs("No lock was seen.\n", out);
    explain_locks(out, profile);
    if (any_wait)
        print_section(out, profile, &waiting_section, SHOWN_WAITS);
    if (any_lock || any_wait)
        fprintf(out, "\n%s%s\n", sampled ? SAMPLED_NOTE : "", METHOD_NOTE);
    print_notes(out, profile);
}
