#include "analyze/spans.h"

#include "base/json.h"
#include "base/text.h"

static void note_drops(struct spans *spans, unsigned class, int64_t count, int64_t at)
{
    if (spans->classes[class].dropped == 0 || at < spans->classes[class].first_drop)
        spans->classes[class].first_drop = at;
    add_time(&spans->classes[class].dropped, count);
}

/* `actors` maps a hash of each to its JSON, which the spans own. */
static json_t *describe_actor(struct image *image, const struct trace_actor *actor,
                              struct map *actors)
{
    uint64_t hash = hash_text(hash_step(0, (uint64_t)actor->tid << 32 | actor->stack), actor->name);
    json_t *json = json_incref((json_t *)map_get(actors, hash));
    if (!json) {
        json = json_pack("{sI so so}", "tid", (json_int_t)actor->tid, "name",
                         json_text(actor->name), "stack", describe_stack(image, actor->stack));
        map_set(actors, hash, (uintptr_t)json);
    }
    return json;
}

/* A time that the program wrote, as one within the run. */
static int64_t elapsed(const struct totals *totals, int64_t started, int64_t at)
{
    at = at < totals->now ? at : totals->now;
    return at > started ? at - started : 0;
}

/* The processes together get as much room as each has. */
static void add_span(struct spans *spans, const struct totals *totals, int64_t started,
                     const struct trace_span *span, struct map *actors)
{
    json_t *row = described_row(totals, span->stats);
    bool holding = span->role == ROLE_HOLDER;
    int64_t end = elapsed(totals, started, span->end);
    unsigned class = span_class_of(span->end - span->begin);
    if (!row || (holding && !json_object_get(row, "holders")))
        return;
    if (spans->classes[class].kept == SPANS_PER_CLASS) {
        note_drops(spans, class, 1, end);
        return;
    }
    spans->classes[class].kept++;
    json_t *json =
        json_pack("{sO sb sI sI so}", "row", row, "holding", holding, "begin",
                  (json_int_t)elapsed(totals, started, span->begin), "end", (json_int_t)end,
                  "actor", describe_actor(totals->image, &span->actor, actors));
    if (span->woken_at)
        json_object_update_new(
            json,
            json_pack("{sI so}", "woken", (json_int_t)elapsed(totals, started, span->woken_at),
                      "waker", describe_actor(totals->image, &span->waker, actors)));
    json_array_append_new(spans->list, json);
}

void spans_add(struct spans *spans, const struct totals *totals, int64_t started)
{
    struct recording *recording = &totals->image->recording;
    struct map actors = {0};
    struct trace_span span;
    if (!spans->wanted)
        return;
    spans->list = spans->list ? spans->list : json_array();
    for (size_t i = 0; i < totals->open_spans.count; i++)
        add_span(spans, totals, started, &totals->open_spans.items[i], &actors);
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_SPANS); i++) {
        if (recording_span(recording, i, &span))
            add_span(spans, totals, started, &span, &actors);
    }
    for (unsigned class = 0; class < TRACE_SPAN_CLASSES; class ++) {
        struct trace_span_class counts = recording_span_class(recording, class);
        if (counts.offered > SPANS_PER_CLASS)
            note_drops(spans, class, (int64_t)(counts.offered - SPANS_PER_CLASS),
                       elapsed(totals, started, counts.filled_at));
    }
    map_clear(&actors);
}

void spans_report(struct spans *spans, json_t *report)
{
    static const char *const lengths[TRACE_SPAN_CLASSES] = {"under 100 us", "of 100 us to 1 ms",
                                                            "of 1 to 10 ms", "of 10 ms or more"};
    for (unsigned class = 0; class < TRACE_SPAN_CLASSES; class ++) {
        if (spans->classes[class].dropped > 0)
            json_array_append_new(
                json_object_get(report, "notes"),
                json_sprintf("the trace had room for %s waits and holds %s; %s more were dropped, "
                             "from %s into the run",
                             count_text(SPANS_PER_CLASS).text, lengths[class],
                             count_text(spans->classes[class].dropped).text,
                             duration_text(spans->classes[class].first_drop).text));
    }
    if (spans->list)
        json_object_set_new(report, "spans", spans->list);
}
