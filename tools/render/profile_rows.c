#include "render/profile_rows.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/message.h"
#include "render/phrases.h"

/* Bytes of a command line, after which no further word is shown. */
#define LONG_COMMAND 60

const struct section contention_section = {
    "locks", "Contention",
    "lock",  true,
    6,       {"total wait", "p99", "worst", "acquired", "contended", "held"}};

const struct section waiting_section = {"waits",     "Waiting for work, which is not contention",
                                        "waited on", false,
                                        4,           {"total wait", "p99", "worst", "waits"}};

struct cells cells_of(const struct section *section, const json_t *row)
{
    long long waits = number_at(row, "waits");
    long long acquisitions = number_at(row, "acquisitions");
    struct cells cells = {{{"-"}, {"-"}, {"-"}, count_text(section->locks ? acquisitions : waits)}};
    if (waits > 0) {
        cells.at[0] = duration_text(number_at(row, "wait_ns"));
        cells.at[1] = duration_text(number_at(row, "p99_wait_ns"));
        cells.at[2] = duration_text(number_at(row, "worst_wait_ns"));
    }
    /* A wait that timed out acquired nothing. */
    cells.at[4] = share_text(waits, acquisitions > waits ? acquisitions : waits);
    snprintf(cells.at[5].text, sizeof cells.at[5].text, "%s%.30s",
             flag_at(row, "hold_sampled") ? SAMPLED_MARK : "",
             duration_text(number_at(row, "hold_ns")).text);
    return cells;
}

char *row_title(const json_t *profile, const struct section *section, const json_t *row)
{
    const json_t *process = json_object_get(row, "process");
    bool same_name = false;
    bool several = false;
    size_t i;
    json_t *other;
    json_array_foreach (json_object_get(profile, section->key), i, other) {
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
