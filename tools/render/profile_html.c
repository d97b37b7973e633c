/* A profile as one page. Names go only into text and quoted attributes, and always escaped. */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/message.h"
#include "base/text.h"
#include "render/flame.h"
#include "render/profile.h"
#include "render/profile_page.h"
#include "render/profile_rows.h"
#include "symbols/frames.h"

/* For a row. */
#define SHOWN_STACKS 8

/* Steps in the height of a row's chart. */
#define CHART_HEIGHT 20

/* A frame with less than one part in this many of all delay is not drawn. */
#define NARROWEST 5000

static void print_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&' || *text == '"' || *text == '\'')
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
}

/* Frees `text`. */
static void print_element(FILE *out, const char *tag, char *text)
{
    fprintf(out, "<%s>", tag);
    print_escaped(out, text);
    fprintf(out, "</%s>", tag);
    free(text);
}

static void print_entry(FILE *out, const json_t *entry, long long total)
{
    long long delay = number_at(entry, "delay_ns");
    long long times = number_at(entry, "times");
    fprintf(out, "<p><b>%s</b> (", duration_text(delay).text);
    print_escaped(out, share_text(delay, total).text);
    fprintf(out, "), %s time%s", count_text(times).text, plural(times));
    size_t i;
    json_t *name;
    json_array_foreach (json_object_get(entry, "threads"), i, name) {
        fputs(i == 0 ? ", in <q>" : ", <q>", out);
        print_escaped(out, json_string_value(name));
        fputs("</q>", out);
    }
    fputs("</p><pre>", out);
    const json_t *stack = json_object_get(entry, "stack");
    struct span span = own_frames(stack);
    for (i = span.first; i < span.end; i++) {
        char *text = frame_text(json_array_get(stack, i), false);
        print_escaped(out, text);
        fputc('\n', out);
        free(text);
    }
    fputs(flag_at(entry, "partial") ? "(callers not recorded)</pre>\n" : "</pre>\n", out);
}

static void print_entries(FILE *out, const char *heading, const json_t *row, const char *key)
{
    const json_t *entries = json_object_get(row, key);
    size_t count = json_array_size(entries);
    if (count > 0)
        fprintf(out, "<h3>%s</h3>\n", heading);
    for (size_t i = 0; i < count && i < SHOWN_STACKS; i++)
        print_entry(out, json_array_get(entries, i), number_at(row, "wait_ns"));
    if (count > SHOWN_STACKS)
        fprintf(out, "<p>And %zu more, which --json lists.</p>\n", count - SHOWN_STACKS);
}

/* To the row's own scale, which its title gives. */
static void print_chart(FILE *out, const json_t *profile, const json_t *row)
{
    const json_t *timeline = json_object_get(row, "timeline");
    double count = (double)json_array_size(timeline);
    double peak = 1;
    size_t i;
    json_t *part;
    json_array_foreach (timeline, i, part)
        peak = json_number_value(part) > peak ? json_number_value(part) : peak;
    fprintf(out,
            "<svg role=\"img\" viewBox=\"0 0 %.0f %d\" preserveAspectRatio=\"none\"><title>Waiting "
            "over the run: %s. At the peak, %.2g threads.</title><path d=\"M0 %d",
            count, CHART_HEIGHT, text_at(row, "when"),
            peak * count / (double)number_at(profile, "duration_ns"), CHART_HEIGHT);
    json_array_foreach (timeline, i, part) {
        double waited = json_number_value(part);
        int height = waited > 0 ? 1 + (int)((CHART_HEIGHT - 1) * waited / peak) : 0;
        fprintf(out, "V%dh1", CHART_HEIGHT - height);
    }
    fprintf(out, "V%d\"/></svg>", CHART_HEIGHT);
}

/* Its bar is its share of all the threads' time, so that a harmless wait looks harmless. */
static void print_row(FILE *out, const json_t *profile, const struct section *section,
                      const json_t *rows, const json_t *row)
{
    struct cells cells = cells_of(section, row);
    double threads = (double)number_at(json_object_get(profile, "verdict"), "thread_ns");
    fprintf(out, "<tr style=\"--share: %.1f%%\">",
            threads > 0 ? 100 * cells.values[0] / threads : 0);
    for (int column = 0; column < section->column_count; column++) {
        fprintf(out, "<td data-value=\"%.9g\">", cells.values[column]);
        if (column == WHEN_COLUMN)
            print_chart(out, profile, row);
        else
            print_escaped(out, cells.at[column].text);
    }
    fputs("<td><details>", out);
    print_element(out, "summary", row_title(rows, row));
    print_entries(out, "Held by", row, "holders");
    print_entries(out, "Held until unlocked by", row, "releasers");
    print_entries(out, "Waited for in", row, "waiters");
    print_entries(out, "Woken by", row, "wakers");
    fputs("</details>\n", out);
}

static void print_section(FILE *out, const json_t *profile, const struct section *section,
                          const char *note)
{
    json_t *rows = rows_of(profile, section);
    size_t count = json_array_size(rows);
    fprintf(out, "<section>\n<h2>%s</h2>\n<p>%s</p>\n", section->title, count ? note : "None.");
    if (count > 0) {
        fputs("<table>\n<thead><tr>", out);
        for (int column = 0; column < section->column_count; column++)
            fprintf(out, "<th><button>%s</button>", section->columns[column]);
        fprintf(out, "<th><button>%s</button>\n<tbody>\n", section->subject);
        for (size_t i = 0; i < count; i++)
            print_row(out, profile, section, rows, json_array_get(rows, i));
        fputs("</table><button class=\"more\" hidden></button>\n", out);
    }
    fputs("</section>\n", out);
    json_decref(rows);
}

static void print_verdict(FILE *out, const json_t *profile)
{
    char *verdict = verdict_text(profile);
    fputs("<div id=\"verdict\">", out);
    for (const char *at = verdict, *end; (end = strchr(at, '\n')); at = end + 1)
        print_element(out, "p", format_text("%.*s", (int)(end - at), at));
    fputs("</div>\n", out);
    free(verdict);
}

static void print_note(FILE *out, const char *label, const char *text)
{
    fprintf(out, "<p><b>%s:</b> ", label);
    print_escaped(out, text);
    fputs(".</p>\n", out);
}

static void print_flame(FILE *out, const struct flame *flame, unsigned long long parent,
                        unsigned long long total)
{
    const char *name = flame->name ? flame->name : "all delay";
    /* Rounded down, or the last of a row would not fit in it. */
    double width =
        (double)(long long)(1e5 * (double)flame->delay / (double)(parent ? parent : 1)) / 1e3;
    fprintf(out, "<div style=\"width: %.3f%%\"><button style=\"--hue: %u\" title=\"", width,
            (unsigned)(8 + hash_text(0, name) % 42));
    print_escaped(out, name);
    fprintf(out, "&#10;%s (", duration_text((long long)flame->delay).text);
    print_escaped(out, share_text((long long)flame->delay, (long long)total).text);
    fputs(")\">", out);
    print_escaped(out, name);
    fputs("</button>", out);
    for (size_t i = 0; i < flame->children.count; i++) {
        if (flame->children.items[i]->delay >= total / NARROWEST)
            print_flame(out, flame->children.items[i], flame->delay, total);
    }
    fputs("</div>\n", out);
}

void write_html(FILE *out, const json_t *profile)
{
    fputs(head, out);
    print_element(out, "title", command_text(profile));
    print_element(out, "h1", command_text(profile));
    char *ending = ending_text(profile);
    fputs("\n<p>A lock profile by Stile. The program ", out);
    print_escaped(out, ending);
    fputs(".</p>\n", out);
    free(ending);
    print_verdict(out, profile);
    size_t i;
    json_t *note;
    json_array_foreach (json_object_get(profile, "notes"), i, note)
        print_note(out, "Note", json_string_value(note));
    if (text_at(profile, "symbols_hint"))
        print_note(out, "Hint", text_at(profile, "symbols_hint"));
    fputs("<input id=\"filter\" type=\"search\" aria-label=\"Filter\" "
          "placeholder=\"Filter by lock, function, file or thread\">\n",
          out);

    print_section(out, profile, &contention_section,
                  "Open a lock for its stacks, and click a heading to sort. A bar is the share of "
                  "all the threads' time. " SAMPLED_NOTE);
    struct flame *flame = flame_of(profile, true);
    fprintf(out, "<h2>Who made threads wait</h2>\n<p>%s</p>\n<div id=\"flame\">\n",
            flame->delay
                ? "The code that held a lock, as wide as the delay that it caused. Callers "
                  "are below. Click a function to zoom."
                : "No holder was seen to.");
    if (flame->delay)
        print_flame(out, flame, flame->delay, flame->delay);
    fputs("</div>\n", out);
    flame_free(flame);
    print_section(
        out, profile, &waiting_section,
        "Condition variables, semaphores, barriers and futexes. Those that are seldom woken "
        "come last.");
    fputs("<p>" UNSEEN_NOTE "</p>\n", out);
    fputs(script, out);
}
