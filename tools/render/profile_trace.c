/*
 * A profile's spans in Chrome's trace-event format: a complete event ("X") on its thread's track
 * for each, and a flow ("s" to "f") from each waker to the woken.
 */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/output.h"
#include "render/phrases.h"
#include "render/profile.h"
#include "render/profile_rows.h"

#define SHOWN_FRAMES 3

/* Nanoseconds. An eighth of a microsecond is exact in binary, so no rounding spoils nesting. */
#define STEP 125LL

/* A flow joins two slices. So the wake and the end of the wait each get one, of this length. */
#define MARK (2 * STEP)

enum slice_kind {
    HOLD,
    WAIT,
    WAKE,
    WOKEN,
};

struct slice {
    long long pid, tid, begin, end;
    enum slice_kind kind;
    const json_t *row, *actor;
};

struct trace {
    FILE *out;
    size_t events;
    struct map quoted; /* from a row or a stack to its text, as a JSON string */
    ARRAY(struct slice) slices;
    ARRAY(struct slice) flows; /* marks in pairs: a WAKE, and then its WOKEN */
    ARRAY(struct slice) open;  /* on the current track, outermost first */
};

/* Frees `text`. */
static char *quote(char *text)
{
    json_t *string = json_own_text(text);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    json_decref(string);
    return quoted;
}

/* Of a row or a stack. */
static const char *quoted_text(struct trace *trace, const json_t *json)
{
    char *quoted = (char *)map_get(&trace->quoted, (uintptr_t)json);
    if (!quoted) {
        quoted =
            quote(json_is_array(json) ? place_text(json, SHOWN_FRAMES, " from ") : lock_text(json));
        map_set(&trace->quoted, (uintptr_t)json, (uintptr_t)quoted);
    }
    return quoted;
}

/* Times are in microseconds. */
static void begin_event(struct trace *trace, char phase, const struct slice *slice, long long at)
{
    fprintf(trace->out, "%s\n{\"ph\":\"%c\",\"pid\":%lld,\"tid\":%lld,\"ts\":%lld.%03lld,",
            trace->events++ ? "," : "", phase, slice->pid, slice->tid, at / 1000, at % 1000);
}

static void print_name(struct trace *trace, const struct slice *slice, const char *what,
                       const char *name)
{
    char *quoted = quote(format_text("%s", name));
    begin_event(trace, 'M', slice, 0);
    fprintf(trace->out, "\"cat\":\"__metadata\",\"name\":\"%s\",\"args\":{\"name\":%s}}", what,
            quoted);
    free(quoted);
}

static void print_slice(struct trace *trace, const struct slice *slice, long long end)
{
    static const char *const kinds[] = {"hold", "wait", "wake", "woken"};
    long long length = end - slice->begin;
    begin_event(trace, 'X', slice, slice->begin);
    fprintf(trace->out,
            "\"dur\":%lld.%03lld,\"cat\":\"%s\",\"name\":\"%s: %s,\"args\":{\"in\":%s}}",
            length / 1000, length % 1000, kinds[slice->kind == WOKEN ? WAKE : slice->kind],
            kinds[slice->kind], quoted_text(trace, slice->row) + 1,
            quoted_text(trace, json_object_get(slice->actor, "stack")));
}

/* Chrome's DevTools need each end to have its slice's start and category, and the "s" first. */
static void print_flows(struct trace *trace)
{
    for (size_t i = 0; i < trace->flows.count; i++) {
        const struct slice *mark = &trace->flows.items[i];
        begin_event(trace, mark->kind == WAKE ? 's' : 'f', mark, mark->begin);
        fprintf(trace->out, "\"cat\":\"wake\",\"name\":\"wake\",\"id\":%zu%s}", i / 2 + 1,
                mark->kind == WAKE ? "" : ",\"bp\":\"e\"");
    }
}

/*
 * Prints the open slices that end by `time`. Slices must nest, and holds need not: one that
 * outlasts an earlier hold is cut in two where that ends.
 */
static void close_slices(struct trace *trace, long long time)
{
    struct slice *open = trace->open.items;
    while (trace->open.count > 0) {
        size_t first = 0;
        for (size_t i = 1; i < trace->open.count; i++)
            first = open[i].end <= open[first].end ? i : first;
        long long end = open[first].end;
        if (end > time)
            return;
        print_slice(trace, &open[first], end);
        trace->open.count--;
        for (size_t i = first; i < trace->open.count; i++) {
            open[i] = open[i + 1];
            print_slice(trace, &open[i], end);
            open[i].begin = end;
        }
    }
}

static long long time_at(const json_t *span, const char *key)
{
    return number_at(span, key) / STEP * STEP;
}

static void add_slices(struct trace *trace, const json_t *span)
{
    const json_t *row = json_object_get(span, "row");
    const json_t *actor = json_object_get(span, "actor");
    const json_t *waker = json_object_get(span, "waker");
    long long pid = number_at(json_object_get(row, "process"), "pid");
    long long tid = number_at(actor, "tid");
    long long end = time_at(span, "end");
    long long woken = time_at(span, "woken");
    APPEND(trace->slices, (struct slice){pid, tid, time_at(span, "begin"), end,
                                         flag_at(span, "holding") ? HOLD : WAIT, row, actor});
    if (!waker || woken < MARK || woken >= end)
        return;
    struct slice marks[] = {{pid, number_at(waker, "tid"), woken - MARK, woken, WAKE, row, waker},
                            {pid, tid, end - MARK, end, WOKEN, row, actor}};
    for (size_t i = 0; i < 2; i++) {
        APPEND(trace->slices, marks[i]);
        APPEND(trace->flows, marks[i]);
    }
}

/* By track, and then outer slices first. */
static int by_position(const void *one, const void *other)
{
    const struct slice *a = one;
    const struct slice *b = other;
    long long keys[][2] = {
        {a->pid, b->pid}, {a->tid, b->tid}, {a->begin, b->begin}, {b->end, a->end}};
    size_t i = 0;
    while (i < 3 && keys[i][0] == keys[i][1])
        i++;
    return (keys[i][0] > keys[i][1]) - (keys[i][0] < keys[i][1]);
}

static void print_tracks(struct trace *trace)
{
    const struct slice *slices = trace->slices.items;
    for (size_t i = 0; i < trace->slices.count; i++) {
        const struct slice *slice = &slices[i];
        const struct slice *next = i + 1 < trace->slices.count ? slice + 1 : NULL;
        close_slices(trace, slice->begin);
        /* A broadcast is one mark with many flows. */
        if (slice->kind != WAKE || i == 0 || by_position(slice, slice - 1) != 0)
            APPEND(trace->open, *slice);
        if (!next || next->pid != slice->pid || next->tid != slice->tid) {
            close_slices(trace, INT64_MAX);
            print_name(trace, slice, "thread_name", text_at(slice->actor, "name"));
        }
        if (!next || next->pid != slice->pid)
            print_name(trace, slice, "process_name",
                       basename(text_at(json_object_get(slice->row, "process"), "program")));
    }
}

void write_trace(FILE *out, const json_t *profile)
{
    struct trace trace = {.out = out};
    size_t i;
    json_t *span;
    json_array_foreach (json_object_get(profile, "spans"), i, span)
        add_slices(&trace, span);
    if (trace.slices.count > 0)
        qsort(trace.slices.items, trace.slices.count, sizeof *trace.slices.items, by_position);

    fputs("{\"otherData\":{\"format\":\"stile-trace\",\"version\":1,\"notes\":", out);
    json_dumpf(json_object_get(profile, "notes"), out, JSON_COMPACT);
    fputs("},\"traceEvents\":[", out);
    print_tracks(&trace);
    print_flows(&trace);
    fputs("\n]}\n", out);

    for (i = 0; i < trace.quoted.room; i++)
        free((void *)trace.quoted.entries[i].value);
    map_clear(&trace.quoted);
    free(trace.slices.items);
    free(trace.flows.items);
    free(trace.open.items);
}

void write_profile_json(FILE *out, const json_t *profile)
{
    json_t *copy = json_copy((json_t *)profile);
    json_object_del(copy, "spans");
    write_json(out, copy);
    json_decref(copy);
}
