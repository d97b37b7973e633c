#include "diagnose/describe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "diagnose/binary.h"
#include "diagnose/text.h"
#include "message.h"

#define MAX_NOTES 100

void image_close(struct image *image)
{
    for (size_t i = 0; i < image->stacks.room; i++)
        json_decref((json_t *)image->stacks.entries[i].value);
    for (size_t i = 0; i < image->binaries.room; i++)
        free((void *)image->binaries.entries[i].value);
    map_clear(&image->stacks);
    map_clear(&image->binaries);
}

/* A binary as one process has it. */
struct mapping {
    struct binary *binary;
    uint64_t bias;
    uint64_t fingerprint;
    char name[];
};

static const struct mapping *mapping_of(struct image *image, uint32_t index)
{
    struct mapping *mapping = (struct mapping *)map_get(&image->binaries, index);
    struct trace_module module;
    if (mapping || !recording_module(&image->recording, index, &module))
        return mapping;
    const char *name = base_name(module.path);
    mapping = allocate(1, sizeof *mapping + strlen(name) + 1);
    mapping->binary = binary_at(module.path);
    mapping->bias = module.bias;
    mapping->fingerprint = hash_text(0, module.path);
    memcpy(mapping->name, name, strlen(name) + 1);
    map_set(&image->binaries, index, (uintptr_t)mapping);
    return mapping;
}

json_t *describe_process(struct image *image)
{
    struct trace_module module;
    bool known = recording_module(&image->recording, 1, &module);
    return json_pack("{si so}", "pid", (int)image->pid, "program",
                     json_text(known ? module.path : "?"));
}

static void append_frames(json_t *stack, struct image *image, const struct trace_frame *frame)
{
    const struct mapping *mapping = mapping_of(image, frame->module);
    /* The tracer's own frames come between a once routine and its caller. */
    if (mapping && strcmp(mapping->name, "libstile-trace.so") == 0)
        return;
    if (mapping)
        json_array_extend(
            stack, binary_frames(mapping->binary, frame->pc - mapping->bias, !frame->interrupted));
    else
        json_array_append_new(stack,
                              json_pack("{so}", "offset", json_sprintf("0x%" PRIx64, frame->pc)));
}

static void append_stack(json_t *described, struct image *image, uint32_t index, unsigned first)
{
    struct stack stack;
    recording_stack(&image->recording, index, &stack);
    for (unsigned i = first; i < stack.depth; i++)
        append_frames(described, image, &stack.frames[i]);
}

json_t *describe_stack(struct image *image, uint32_t index)
{
    json_t *described = (json_t *)map_get(&image->stacks, index);
    if (!described) {
        described = json_array();
        append_stack(described, image, index, 0);
        map_set(&image->stacks, index, (uintptr_t)described);
    }
    return json_incref(described);
}

json_t *describe_site(struct image *image, const struct trace_site_key *key)
{
    if (!key->top)
        return describe_stack(image, key->stack);
    struct trace_frame top = {.pc = key->top};
    struct trace_module module;
    for (uint32_t i = 1; i < recording_extent(&image->recording, TABLE_MODULES); i++) {
        if (recording_module(&image->recording, i, &module) && top.pc >= module.start &&
            top.pc < module.end)
            top.module = (uint16_t)i;
    }
    json_t *described = json_array();
    append_frames(described, image, &top);
    append_stack(described, image, key->stack, key->replaced);
    return described;
}

static const char *symbol_of(struct image *image, const struct trace_identity *identity,
                             uint64_t *offset)
{
    const struct mapping *mapping = mapping_of(image, identity->module);
    return mapping ? binary_object(mapping->binary, identity->address - mapping->bias, offset)
                   : NULL;
}

/* The place in the file for a global of a stripped program, unless its first use has a name. */
static char *name_by_first_use(struct image *image, const struct trace_identity *identity,
                               const json_t *stack)
{
    const json_t *frame = json_array_get(stack, own_frames(stack).first);
    const struct mapping *mapping = mapping_of(image, identity->module);
    if (mapping && !text_at(frame, "function"))
        return format_text("%s+0x%" PRIx64, mapping->name, identity->address - mapping->bias);
    if (!frame)
        return format_text("of unknown origin");
    char *place = frame_text(frame, true);
    char *name = format_text("first used %s %s", text_at(frame, "function") ? "in" : "at", place);
    free(place);
    return name;
}

json_t *describe_lock(struct image *image, const struct trace_identity *identity)
{
    static const char *const kinds[KIND_COUNT] = {
        [KIND_MUTEX] = "mutex",     [KIND_RWLOCK] = "rwlock",   [KIND_SPIN] = "spinlock",
        [KIND_ONCE] = "once-flag",  [KIND_COND] = "condvar",    [KIND_SEM] = "semaphore",
        [KIND_BARRIER] = "barrier", [KIND_CHANNEL] = "channel", [KIND_PERMIT] = "permit",
    };
    json_t *stack = describe_stack(image, identity->first_stack);
    uint64_t offset = 0;
    const char *symbol = symbol_of(image, identity, &offset);
    char *name = NULL;
    if (!symbol)
        name = name_by_first_use(image, identity, stack);
    else
        name = offset ? format_text("%s+0x%" PRIx64, symbol, offset) : format_text("%s", symbol);
    return json_pack("{so ss so* so* so}", "name", json_own_text(name), "kind",
                     kinds[identity->kind], "symbol", symbol ? json_text(symbol) : NULL, "address",
                     identity->address ? json_sprintf("0x%" PRIx64, identity->address) : NULL,
                     "first_used", stack);
}

uint64_t frame_fingerprint(struct image *image, const struct trace_frame *frame)
{
    const struct mapping *mapping = mapping_of(image, frame->module);
    return mapping ? hash_step(mapping->fingerprint, frame->pc - mapping->bias) : frame->pc;
}

uint64_t lock_fingerprint(struct image *image, const struct trace_identity *identity)
{
    uint64_t offset = 0;
    const char *symbol = symbol_of(image, identity, &offset);
    return symbol ? hash_text(0, symbol) : 0;
}

void add_note(json_t *notes, struct image *image, const char *text)
{
    json_t *process = describe_process(image);
    json_t *note = json_sprintf("%s (pid %d): %s", base_name(text_at(process, "program")),
                                (int)image->pid, text);
    json_decref(process);
    bool wanted = json_array_size(notes) < MAX_NOTES;
    for (size_t i = 0; wanted && i < json_array_size(notes); i++)
        wanted = !json_equal(note, json_array_get(notes, i));
    if (wanted)
        json_array_append(notes, note);
    json_decref(note);
}

void note_omissions(json_t *notes, struct image *image)
{
    static const struct {
        int limit;
        const char *things, *loss;
    } limits[] = {
        [TABLE_MODULES] = {TRACE_MAX_MODULES - 1, "libraries", "later ones are shown as addresses"},
        [TABLE_FRAMES] = {TRACE_MAX_FRAMES - 1, "different stack frames",
                          "later stacks were cut short"},
        [TABLE_THREADS] = {TRACE_MAX_THREADS - 1, "live threads", "the rest were left out"},
        [TABLE_LOCKS] = {TRACE_MAX_LOCKS - 1, "live locks", "the rest were left out"},
        [TABLE_EVENTS] = {TRACE_MAX_EVENTS, "unread lock-order events",
                          "some orders were left out"},
        [TABLE_ACCOUNTS] = {TRACE_MAX_ACCOUNTS - KIND_COUNT, "rows",
                            "later locks are summed as being of unknown origin"},
        [TABLE_SITES] = {TRACE_MAX_SITES - 1, "places that held or waited",
                         "later ones were left out"},
        [TABLE_COUNT] = {TRACE_MAX_HOLDS, "locks held by one thread",
                         "the rest, and their orders, were left out"},
    };
    uint32_t omitted = recording_omissions(&image->recording);
    for (unsigned bit = 0; bit < sizeof limits / sizeof *limits; bit++) {
        if (!(omitted & OMITTED_FROM(bit)))
            continue;
        char *text =
            format_text("passed the limit of %s %s; %s", count_text(limits[bit].limit).text,
                        limits[bit].things, limits[bit].loss);
        add_note(notes, image, text);
        free(text);
    }
    if (image->recording.damaged)
        add_note(notes, image, "overwrote part of its recording; what was unreadable was left out");
}
