/* A profile for the terminal. */
#include <stdlib.h>
#include <string.h>

#include "analyze/verdict.h"
#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"
#include "render/phrases.h"
#include "render/profile.h"
#include "render/profile_rows.h"
#include "symbols/frames.h"

#define SHOWN_LOCKS    10
#define SHOWN_HARMLESS 3
#define SHOWN_WAITS    5
#define EXPLAINED_ROWS 3
#define SHOWN_PLACES   3
#define SHOWN_FRAMES   3
#define LINE_WIDTH     100

/* A place or a row with less than one part in this many of the whole is not explained. */
#define NEGLIGIBLE 50

/* Returns whether a row shown was sampled. */
static bool print_table(FILE *out, const json_t *rows, const struct section *section, size_t limit)
{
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
        char *title = row_title(rows, json_array_get(rows, i));
        fprintf(out, "  %s\n", title);
        free(title);
        sampled |= flag_at(json_array_get(rows, i), "hold_sampled");
    }
    if (count < json_array_size(rows))
        fprintf(out, "  and %zu more, which --html and --json list\n",
                json_array_size(rows) - count);
    return sampled;
}

#define FROM "\n                from "

/* Stacks that look the same in the frames shown. */
struct place {
    char *text;
    double delay;
    const json_t *threads; /* of the first of them */
};

static int by_delay(const void *one, const void *other)
{
    const struct place *a = one;
    const struct place *b = other;
    return (a->delay < b->delay) - (a->delay > b->delay);
}

/* A thread that was never given a name has the program's, which says nothing. */
static void print_place(FILE *out, const json_t *row, const struct place *place, long long delay)
{
    const char *program = basename(text_at(json_object_get(row, "process"), "program"));
    int first_line = (int)strcspn(place->text, "\n");
    fprintf(out, "  %4s %7s  %.*s", share_text(delay, number_at(row, "wait_ns")).text,
            duration_text(delay).text, first_line, place->text);
    const char *thread = json_string_value(json_array_get(place->threads, 0));
    if (thread && strncmp(program, thread, strlen(thread)) != 0)
        fprintf(out, ", in \"%s\"%s", thread,
                json_array_size(place->threads) > 1 ? " and others" : "");
    fprintf(out, "%s\n", place->text + first_line);
}

/* `unseen` stands for the waiting that is at none of the places. */
static void print_places(FILE *out, const char *heading, const json_t *row, const char *key,
                         const char *unseen)
{
    ARRAY(struct place) places = {0};
    struct map numbers = {0};
    long long total = number_at(row, "wait_ns");
    APPEND(places, (struct place){format_text("%s", unseen), (double)total, NULL});
    size_t i;
    json_t *entry;
    json_array_foreach (json_object_get(row, key), i, entry) {
        char *text = place_text(json_object_get(entry, "stack"), SHOWN_FRAMES, FROM);
        struct span span = telling_frames(json_object_get(entry, "stack"));
        if (flag_at(entry, "partial") && span.end - span.first < SHOWN_FRAMES)
            append_text(&text, FROM "callers that were not recorded");
        uint64_t hash = hash_text(0, text);
        if (map_get(&numbers, hash)) {
            free(text);
        } else {
            map_set(&numbers, hash, places.count);
            APPEND(places, (struct place){text, 0, json_object_get(entry, "threads")});
        }
        places.items[map_get(&numbers, hash)].delay += (double)number_at(entry, "delay_ns");
        places.items[0].delay -= (double)number_at(entry, "delay_ns");
    }
    places.items[0].delay = places.items[0].delay > 0 ? places.items[0].delay : 0;
    qsort(places.items, places.count, sizeof *places.items, by_delay);

    fprintf(out, "  %s\n", heading);
    for (i = 0; i < places.count; i++) {
        long long delay =
            places.items[i].delay < (double)total ? (long long)places.items[i].delay : total;
        if (i < SHOWN_PLACES && (i == 0 || delay > total / NEGLIGIBLE))
            print_place(out, row, &places.items[i], delay);
        free(places.items[i].text);
    }
    free(places.items);
    map_clear(&numbers);
}

/* Idle threads are explained only where there is nothing better, and if something woke them. */
static bool is_worth_explaining(const json_t *row, long long least, bool any_busy)
{
    return number_at(row, "wait_ns") > least &&
           (!row_is_idle(row) ||
            (!any_busy && json_array_size(json_object_get(row, "wakers")) > 0));
}

/* Those that cost more than `least`. */
static void explain_rows(FILE *out, const json_t *rows, long long least)
{
    bool any_busy = false;
    for (size_t i = 0, explained = 0; explained < EXPLAINED_ROWS && i < json_array_size(rows);
         i++) {
        const json_t *row = json_array_get(rows, i);
        if (!is_worth_explaining(row, least, any_busy))
            continue;
        explained++;
        any_busy |= !row_is_idle(row);
        char *title = row_title(rows, row);
        fprintf(out, "\n%s\n", title);
        free(title);
        if (row_is_lock(row)) {
            bool held = json_object_get(row, "holders");
            print_places(out,
                         held ? "made threads wait while it was held by"
                              : "made threads wait until it was unlocked and they were woken by",
                         row, held ? "holders" : "releasers", "a holder that was not seen");
            print_places(out, "and they waited in", row, "waiters", "an unknown place");
            continue;
        }
        print_places(out, "threads waited in", row, "waiters", "an unknown place");
        if (json_array_size(json_object_get(row, "wakers")) > 0)
            print_places(out, "and were woken by", row, "wakers",
                         "nobody seen: the wait timed out, had not ended, or ended at once");
    }
}

/* Returns whether a row shown was sampled. */
static bool print_section(FILE *out, const json_t *profile, const struct section *section,
                          size_t limit, long long least)
{
    json_t *rows = rows_of(profile, section);
    bool sampled = json_array_size(rows) > 0 && print_table(out, rows, section, limit);
    explain_rows(out, rows, least);
    json_decref(rows);
    return sampled;
}

/* Breaks long lines at spaces. */
static void print_wrapped(FILE *out, const char *text)
{
    for (size_t column = 0; *text;) {
        size_t length = strcspn(text, " \n");
        bool fits = column + 1 + length <= LINE_WIDTH;
        fprintf(out, "%s%.*s", column == 0 ? "" : fits ? " " : "\n", (int)length, text);
        column = column > 0 && fits ? column + 1 + length : length;
        text += length;
        if (*text == '\n') {
            fputc('\n', out);
            column = 0;
        }
        text += *text != '\0';
    }
}

void write_table(FILE *out, const json_t *profile)
{
    char *command = command_text(profile);
    char *ending = ending_text(profile);
    char *verdict = verdict_text(profile);
    fprintf(out, "\nstile: %s %s\n\n", command, ending);
    print_wrapped(out, verdict);
    free(command);
    free(ending);
    free(verdict);

    const json_t *figures = json_object_get(profile, "verdict");
    bool harmless = strcmp(text_at(figures, "kind"), "none") == 0;
    long long least = number_at(figures, "thread_ns") / NEGLIGIBLE;
    bool sampled = harmless
                       ? print_section(out, profile, &contention_section, SHOWN_HARMLESS, least)
                       : print_section(out, profile, &contention_section, SHOWN_LOCKS,
                                       number_at(figures, "lock_wait_ns") / NEGLIGIBLE);
    print_section(out, profile, &waiting_section, SHOWN_WAITS, least);
    fputc('\n', out);
    print_wrapped(out, sampled ? SAMPLED_NOTE UNSEEN_NOTE "\n" : UNSEEN_NOTE "\n");
    print_notes(out, profile);
}
