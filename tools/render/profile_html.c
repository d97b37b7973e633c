/* A profile as one page. Names go only into text and quoted attributes, and always escaped. */
#include <stdlib.h>

#include "base/json.h"
#include "base/map.h"
#include "base/text.h"
#include "render/flame.h"
#include "render/profile.h"
#include "render/profile_rows.h"
#include "symbols/frames.h"

/* Rows shown before the reader asks for the rest, and stacks shown for a row. */
#define OPEN_ROWS    12
#define SHOWN_STACKS 8

/* A frame with less than one part in this many of all delay is not drawn. */
#define NARROWEST 5000

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
    "<style>\n"
    ":root { color-scheme: light dark; --faint: #8883; --quiet: #6b6b6b }\n"
    "@media (prefers-color-scheme: dark) { :root { --quiet: #aaa } }\n"
    "body { font: 15px/1.45 system-ui, sans-serif; max-width: 80rem; margin: 2rem auto;\n"
    "  padding: 0 1rem }\n"
    "h1 { font-size: 1.5rem; margin: 0; overflow-wrap: anywhere }\n"
    "h2 { font-size: 1.15rem; margin: 2rem 0 .25rem }\n"
    "h3 { font-size: .9rem; margin: .8rem 0 0 }\n"
    "p { margin: .25rem 0 .6rem; color: var(--quiet) }\n"
    "section { overflow-x: auto }\n"
    "table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: .3rem .6rem; text-align: right; vertical-align: top; white-space: nowrap;\n"
    "  border-bottom: 1px solid var(--faint) }\n"
    "th:last-child, td:last-child { text-align: left; white-space: normal; width: 100%;\n"
    "  min-width: 18rem; overflow-wrap: anywhere }\n"
    "td:first-child { background: linear-gradient(to left, #e8590c44 var(--share), #0000 0) top\n"
    "  / 100% 2rem no-repeat }\n"
    "summary, #flame button { cursor: pointer }\n"
    "td p { margin: .4rem 0 0 }\n"
    "pre { margin: 0; padding-left: 2em; text-indent: -1em each-line; white-space: pre-wrap;\n"
    "  font-size: .8rem }\n"
    "section > details > summary { padding: .3rem .6rem; color: var(--quiet) }\n"
    "#flame div { display: flex; flex-wrap: wrap-reverse; align-content: flex-start;\n"
    "  align-items: flex-start; min-width: 0 }\n"
    "#flame button { width: 100%; height: 22px; padding: 0; border: 0; border-radius: 3px;\n"
    "  box-shadow: inset -1px -1px Canvas; font: 12px/21px ui-monospace, monospace; color: #111;\n"
    "  text-align: left; text-indent: 4px; white-space: nowrap; overflow: hidden;\n"
    "  text-overflow: ellipsis; background: hsl(var(--hue) 85% 68%) }\n"
    "#flame button:hover { filter: brightness(1.1) }\n"
    "#flame .wide { width: 100% !important }\n"
    "#flame .passed > div:not(.wide) { display: none }\n"
    "#flame .passed > button { opacity: .55 }\n"
    "</style>\n";

static const char script[] =
    "<script>\n"
    "const flame = document.getElementById('flame');\n"
    "flame.addEventListener('click', event => {\n"
    "  const chosen = event.target.closest('button')?.parentNode;\n"
    "  if (!chosen) return;\n"
    "  for (const box of flame.querySelectorAll('.wide')) box.className = '';\n"
    "  for (let box = chosen; box !== flame; box = box.parentNode)\n"
    "    box.className = box === chosen ? 'wide' : 'wide passed';\n"
    "});\n"
    "</script>\n";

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
    fputs("</pre>\n", out);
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

static void print_row(FILE *out, const json_t *profile, const struct section *section,
                      size_t number)
{
    const json_t *rows = json_object_get(profile, section->key);
    const json_t *row = json_array_get(rows, number);
    struct cells cells = cells_of(section, row);
    double most = (double)number_at(json_array_get(rows, 0), "wait_ns");
    fprintf(out, "<tr style=\"--share: %.1f%%\">",
            most > 0 ? 100 * (double)number_at(row, "wait_ns") / most : 0);
    for (int column = 0; column < section->column_count; column++) {
        fputs("<td>", out);
        print_escaped(out, cells.at[column].text);
    }
    fputs("<td>", out);
    if (number_at(row, "waits") == 0) {
        print_element(out, "span", row_title(profile, section, row));
        return;
    }
    fputs("<details>", out);
    print_element(out, "summary", row_title(profile, section, row));
    print_entries(out, "Held by", row, "holders");
    print_entries(out, "Waited for in", row, "waiters");
    fputs("</details>\n", out);
}

static void print_table(FILE *out, const json_t *profile, const struct section *section,
                        size_t first, size_t end)
{
    fputs("<table>\n<tr>", out);
    for (int column = 0; column < section->column_count; column++)
        fprintf(out, "<th>%s", section->columns[column]);
    fprintf(out, "<th>%s\n", section->subject);
    for (size_t i = first; i < end; i++)
        print_row(out, profile, section, i);
    fputs("</table>\n", out);
}

static void print_section(FILE *out, const json_t *profile, const struct section *section,
                          const char *note)
{
    size_t count = json_array_size(json_object_get(profile, section->key));
    fprintf(out, "<section>\n<h2>%s</h2>\n<p>%s</p>\n", section->title, count ? note : "None.");
    if (count > 0)
        print_table(out, profile, section, 0, count < OPEN_ROWS ? count : OPEN_ROWS);
    if (count > OPEN_ROWS) {
        fprintf(out, "<details><summary>%zu more</summary>\n", count - OPEN_ROWS);
        print_table(out, profile, section, OPEN_ROWS, count);
        fputs("</details>\n", out);
    }
    fputs("</section>\n", out);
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
    size_t i;
    json_t *note;
    json_array_foreach (json_object_get(profile, "notes"), i, note) {
        fputs("<p><b>Note:</b> ", out);
        print_escaped(out, json_string_value(note));
        fputs(".</p>\n", out);
    }

    print_section(out, profile, &contention_section,
                  "Open a lock for its stacks. " SAMPLED_NOTE METHOD_NOTE);
    struct flame *flame = flame_of(profile, true);
    fprintf(out, "<h2>Who made threads wait</h2>\n<p>%s</p>\n<div id=\"flame\">\n",
            flame->delay
                ? "The code that held a lock, as wide as the delay that it caused. Callers "
                  "are below. Click a function to zoom."
                : "Nobody: no thread waited for a lock.");
    if (flame->delay)
        print_flame(out, flame, flame->delay, flame->delay);
    fputs("</div>\n", out);
    flame_free(flame);
    print_section(out, profile, &waiting_section,
                  "Time spent on condition variables, semaphores and barriers.");
    fputs(script, out);
}
