#include "analyze/shake_describe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "analyze/describe.h"
#include "analyze/shake_plan.h"
#include "base/json.h"
#include "base/map.h"
#include "base/message.h"
#include "symbols/frames.h"

/* Calls of other threads that are kept for one pause. */
#define MOST_CALLS 32

static const char *const operations[OP_COUNT] = {
    [OP_LOCK] = "lock", [OP_TRY] = "try",       [OP_UNLOCK] = "unlock",
    [OP_WAIT] = "wait", [OP_SIGNAL] = "signal", [OP_BROADCAST] = "broadcast",
    [OP_POST] = "post", [OP_CREATE] = "create", [OP_START] = "start",
    [OP_END] = "end",   [OP_JOIN] = "join",     [OP_EXIT] = "exit",
};

static json_t *describe_site(const struct shake_run *run, const struct shake_site *site)
{
    json_t *stack = json_array();
    for (unsigned i = 0; i < site->depth; i++) {
        const char *path = run_module(run, site->frames[i].module);
        json_t *frames = path ? binary_frames(binary_at(path), site->frames[i].offset, true) : NULL;
        /* A site has none of libc's frames, by which a stack's start is otherwise known. */
        const char *function = text_at(json_array_get(frames, 0), "function");
        if (!function || strcmp(function, "_start") != 0)
            json_array_extend(stack, frames);
    }
    return stack;
}

static json_t *describe_object(const struct shake_run *run, struct shake_address address,
                               enum trace_kind kind)
{
    const char *path = run_module(run, address.module);
    uint64_t place = address.offset, offset = 0;
    const char *symbol = path ? binary_object(binary_at(path), place, &offset) : NULL;
    char *name = NULL;
    if (symbol)
        name = offset ? format_text("%s+0x%" PRIx64, symbol, offset) : format_text("%s", symbol);
    else
        name = format_text("%s%s0x%" PRIx64, path ? basename(path) : "", path ? "+" : "", place);
    return json_pack("{so ss}", "name", json_own_text(name), "kind", kind_name(kind));
}

/* A thread that was given no name has its program's, and is better known by what it runs. */
static json_t *describe_thread(const struct shake_run *run, const struct shake_event *event,
                               const char *program)
{
    char name[TRACE_NAME_SIZE] = {0};
    memcpy(name, event->name, sizeof name - 1);
    const char *path = run_module(run, event->routine.module);
    json_t *frames = path ? binary_frames(binary_at(path), event->routine.offset, false) : NULL;
    const json_t *frame = json_array_get(frames, json_array_size(frames) - 1);
    const char *routine = frame && !frame_is_runtime(frame) ? text_at(frame, "function") : NULL;
    if (event->tid == event->pid)
        routine = "main";
    bool unnamed = program && strncmp(name, basename(program), sizeof name - 1) == 0;
    return json_pack("{so sI sI so*}", "name", json_text(name), "tid", (json_int_t)event->tid,
                     "pid", (json_int_t)event->pid, "routine",
                     routine && unnamed ? json_own_text(bare_function(routine)) : NULL);
}

/* NULL if the event is malformed. */
static json_t *describe_call(const struct shake_run *run, const struct shake_event *event)
{
    struct shake_site site;
    if (!run_site(run, event->site, &site))
        return NULL;
    return json_pack("{so ss so* sI so}", "thread",
                     describe_thread(run, event, run_module(run, site.program)), "operation",
                     operations[site.op], "object",
                     event->object ? describe_object(run, event->address, site.kind) : NULL,
                     "visit", (json_int_t)event->visit, "stack", describe_site(run, &site));
}

typedef ARRAY(struct shake_event) event_list_t;

static int by_time(const void *one, const void *other)
{
    const struct shake_event *a = one, *b = other;
    return (a->time > b->time) - (a->time < b->time);
}

static event_list_t list_events(const struct shake_run *run)
{
    event_list_t events = {0};
    for (size_t i = 0; i < SHAKE_EVENTS && i < run->event_count; i++)
        APPEND(events, run->events[i]);
    if (events.count > 0)
        qsort(events.items, events.count, sizeof *events.items, by_time);
    return events;
}

/* What the thread used just before the pause, at it, and just after it. */
static struct map objects_around(const struct shake_effect *effect, const event_list_t *events)
{
    enum {
        CALLS_AFTER = 4,
    };
    struct map objects = {0};
    map_add(&objects, effect->latest.object);
    map_add(&objects, effect->earlier_object);
    for (size_t i = 0, later = 0; i < events->count && later < CALLS_AFTER; i++) {
        const struct shake_event *event = &events->items[i];
        if (event->tid == effect->latest.tid && event->time > effect->latest.time) {
            map_add(&objects, event->object);
            later++;
        }
    }
    return objects;
}

/* Calls on the same objects; failing those, any in the same process. */
static json_t *describe_meanwhile(const struct shake_run *run, const struct shake_effect *effect,
                                  const event_list_t *events)
{
    struct map objects = objects_around(effect, events);
    json_t *calls = json_array();
    for (int same = 1; same >= 0 && json_array_size(calls) == 0; same--) {
        for (size_t i = 0; i < events->count && json_array_size(calls) < MOST_CALLS; i++) {
            const struct shake_event *event = &events->items[i];
            if (event->tid == effect->latest.tid || event->time < effect->latest.time ||
                (effect->ended && event->time > effect->ended) ||
                !(same ? event->object && map_get(&objects, event->object)
                       : event->pid == effect->latest.pid))
                continue;
            json_t *call = describe_call(run, event);
            json_object_set_new(call, "same_object", json_boolean(same));
            json_array_append_new(calls, call);
        }
    }
    map_clear(&objects);
    return calls;
}

struct taken {
    struct shake_effect effect; /* first, and so is its event: by_time sorts these too */
    const struct shake_pause *pause;
};

json_t *describe_pauses(const struct plan *plan, const struct shake_run *run)
{
    struct taken *taken = allocate(plan->count + 1, sizeof *taken);
    for (uint32_t i = 0; i < plan->count; i++)
        taken[i] = (struct taken){run->effects[i], &plan->pauses[i]};
    qsort(taken, plan->count, sizeof *taken, by_time);

    event_list_t events = list_events(run);
    json_t *pauses = json_array();
    for (uint32_t i = 0; i < plan->count; i++) {
        const struct shake_effect *effect = &taken[i].effect;
        json_t *pause = describe_call(run, &effect->latest);
        if (!pause)
            continue;
        json_object_update_new(
            pause, json_pack("{ss sI sb so}", "step", step_names[taken[i].pause->step], "count",
                             (json_int_t)effect->count, "resumed", effect->ended != 0, "meanwhile",
                             describe_meanwhile(run, effect, &events)));
        json_array_append_new(pauses, pause);
    }
    free(events.items);
    free(taken);
    return pauses;
}
