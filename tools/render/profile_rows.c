#include "render/profile_rows.h"

#include <stdlib.h>
#include <string.h>

#include "analyze/verdict.h"
#include "base/json.h"
#include "base/message.h"
#include "render/phrases.h"
#include "symbols/frames.h"

/* Bytes of a command line, after which no further word is shown. */
#define LONG_COMMAND 60

/* Threads are taken to sit idle where they are woken less often, or sleep for longer (in ns). */
#define FEW_WAKES  20
#define LONG_SLEEP 50e6

/* A fair part of a run is one in this many. */
#define FAIR_PART 20

const struct section contention_section = {
    "Contention",
    "lock",
    true,
    7,
    {"total wait", "p99", "worst", "when", "acquired", "contended", "held"}};

const struct section waiting_section = {
    "Other waits: for work, or for locks that Stile cannot recognise",
    "waited on",
    false,
    6,
    {"total wait", "p99", "worst", "when", "waits", "woken"}};

static double wakes_of(const json_t *row)
{
    double wakes = 0;
    size_t i;
    json_t *waker;
    json_array_foreach (json_object_get(row, "wakers"), i, waker)
        wakes += (double)number_at(waker, "times");
    return wakes;
}

/* The last to reach a barrier wakes the rest, unseen. */
bool row_is_idle(const json_t *row)
{
    bool is_barrier = strcmp(text_at(row, "kind"), "barrier") == 0;
    double waits = (double)number_at(row, "waits");
    return !row_is_lock(row) && ((is_barrier ? waits : wakes_of(row)) < FEW_WAKES ||
                                 (double)number_at(row, "wait_ns") > waits * LONG_SLEEP);
}

json_t *verdict_row(const json_t *profile)
{
    const json_t *verdict = json_object_get(profile, "verdict");
    const char *table = text_at(verdict, "table");
    return json_array_get(json_object_get(profile, table ? table : ""),
                          (size_t)number_at(verdict, "row"));
}

json_t *busiest_wait(const json_t *profile)
{
    json_t *busiest = NULL;
    size_t i;
    json_t *row;
    json_array_foreach (json_object_get(profile, "waits"), i, row) {
        if (!row_is_lock(row) && !row_is_idle(row) &&
            number_at(row, "wait_ns") > number_at(profile, "duration_ns") / FAIR_PART &&
            number_at(row, "waits") > number_at(busiest, "waits"))
            busiest = row;
    }
    return busiest;
}

json_t *rows_of(const json_t *profile, const struct section *section)
{
    const json_t *first = section->locks ? verdict_row(profile) : busiest_wait(profile);
    json_t *all = rows_waited_for(profile);
    json_t *rows = json_array();
    size_t i;
    json_t *row;
    for (int idle = 0; idle < 2; idle++) {
        json_array_foreach (all, i, row) {
            if (row_is_lock(row) == section->locks && row_is_idle(row) == idle)
                json_array_insert(rows, row == first ? 0 : json_array_size(rows), row);
        }
    }
    json_decref(all);
    return rows;
}

static void set_cell(struct cells *cells, int column, const char *prefix, struct figure figure,
                     double value)
{
    snprintf(cells->at[column].text, sizeof cells->at[column].text, "%s%.30s", prefix, figure.text);
    cells->values[column] = value;
}

static void set_number(struct cells *cells, int column, const char *prefix,
                       struct figure (*text_of)(long long), long long number)
{
    set_cell(cells, column, prefix, text_of(number), (double)number);
}

static void set_share(struct cells *cells, int column, long long part, long long whole)
{
    whole = whole > part ? whole : part;
    set_cell(cells, column, "", share_text(part, whole),
             whole > 0 ? (double)part / (double)whole : 0);
}

/* The part of the run by whose end half of the waiting was over. */
static double middle_of(const json_t *row)
{
    const json_t *timeline = json_object_get(row, "timeline");
    double left = (double)number_at(row, "wait_ns") / 2;
    size_t part = 0;
    for (; part < json_array_size(timeline) && left > 0; part++)
        left -= json_number_value(json_array_get(timeline, part));
    return (double)part;
}

struct cells cells_of(const struct section *section, const json_t *row)
{
    long long waits = number_at(row, "waits");
    struct cells cells = {{[4] = {"-"}, {"-"}, {"-"}}, {0}};
    set_number(&cells, 0, "", duration_text, number_at(row, "wait_ns"));
    set_number(&cells, 1, "", duration_text, number_at(row, "p99_wait_ns"));
    set_number(&cells, 2, "", duration_text, number_at(row, "worst_wait_ns"));
    set_cell(&cells, WHEN_COLUMN, text_at(row, "when"), (struct figure){""}, middle_of(row));
    if (!section->locks) {
        double wakes = wakes_of(row);
        set_number(&cells, 4, "", count_text, waits);
        if (strcmp(text_at(row, "kind"), "barrier") != 0)
            set_share(&cells, 5, wakes < (double)waits ? (long long)wakes : waits, waits);
    } else if (json_object_get(row, "holders")) {
        set_number(&cells, 4, "", count_text, number_at(row, "acquisitions"));
        set_share(&cells, 5, waits, number_at(row, "acquisitions"));
        set_number(&cells, 6, flag_at(row, "hold_sampled") ? SAMPLED_MARK : "", duration_text,
                   number_at(row, "hold_ns"));
    }
    return cells;
}

char *row_title(const json_t *rows, const json_t *row)
{
    const json_t *process = json_object_get(row, "process");
    bool same_name = false;
    bool several = false;
    size_t i;
    json_t *other;
    json_array_foreach (rows, i, other) {
        bool elsewhere = !json_equal(process, json_object_get(other, "process"));
        several |= elsewhere;
        same_name |= other != row && !elsewhere &&
                     json_equal(json_object_get(row, "name"), json_object_get(other, "name"));
    }
    char *title = lock_text(row);
    if (same_name && text_at(row, "address"))
        append_text(&title, " (%s)", text_at(row, "address"));
    if (several)
        append_text(&title, " [%s, pid %lld]", basename(text_at(process, "program")),
                    number_at(process, "pid"));
    return title;
}

/*
 * After the first frame, those without a name are passed over while one with a name is left. If the
 * first has none, the wrapper that it called is shown too.
 */
char *place_text(const json_t *stack, size_t count, const char *separator)
{
    struct span span = telling_frames(stack);
    char *text = format_text("%s", span.first == span.end ? "an unknown place" : "");
    if (count > 1 && span.first > own_frames(stack).first &&
        !text_at(json_array_get(stack, span.first), "function")) {
        char *wrapper = frame_text(json_array_get(stack, span.first - 1), true);
        append_text(&text, "%s%s", wrapper, separator);
        free(wrapper);
    }
    for (size_t shown = 0; shown < count && span.first < span.end; shown++) {
        size_t named = next_telling_frame(stack, span);
        size_t next = named < span.end && (shown > 0 || count == 1) ? named : span.first;
        char *frame = frame_text(json_array_get(stack, next), true);
        append_text(&text, "%s%s%s", shown ? separator : "",
                    shown && next > span.first ? "... " : "", frame);
        free(frame);
        span.first = next + 1;
    }
    return text;
}

char *command_text(const json_t *profile)
{
    const json_t *words = json_object_get(profile, "command");
    char *text = format_text("%s", basename(json_string_value(json_array_get(words, 0))));
    for (size_t i = 1; i < json_array_size(words); i++) {
        const char *word = json_string_value(json_array_get(words, i));
        bool fits = strlen(text) + strlen(word) < LONG_COMMAND;
        append_text(&text, " %s", fits ? word : "...");
        if (!fits)
            break;
    }
    return text;
}

char *ending_text(const json_t *profile)
{
    struct figure time = duration_text(number_at(profile, "duration_ns"));
    long long signal = number_at(profile, "signal");
    long long status = number_at(profile, "exit_status");
    if (signal)
        return format_text("ran for %s and was ended by signal %lld (%s)", time.text, signal,
                           strsignal((int)signal));
    if (status)
        return format_text("ran for %s and exited with status %lld", time.text, status);
    return format_text("ran for %s", time.text);
}
