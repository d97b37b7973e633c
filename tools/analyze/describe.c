#include "analyze/describe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/message.h"
#include "symbols/binary.h"
#include "symbols/frames.h"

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

json_t *describe_stack(struct image *image, uint32_t index)
{
    json_t *described = (json_t *)map_get(&image->stacks, index);
    if (!described) {
        described = json_array();
        struct stack stack;
        recording_stack(&image->recording, index, &stack);
        for (unsigned i = 0; i < stack.depth; i++)
            append_frames(described, image, &stack.frames[i]);
        map_set(&image->stacks, index, (uintptr_t)described);
    }
    return json_incref(described);
}

/*
 * By the first frame that has something to say; failing that, a global by its place in its file. If
 * the caller has no name, the wrapper that it called at least says what sort of object this is.
 */
static char *name_by_first_use(const json_t *stack, const char *global)
{
    struct span span = telling_frames(stack);
    size_t named = next_telling_frame(stack, span);
    if (named == span.end && (global || span.first == span.end))
        return format_text("%s", global ? global : "of unknown origin");
    char *name = first_use_text(json_array_get(stack, named < span.end ? named : span.first),
                                named == span.first);
    if (named > span.first && span.first > own_frames(stack).first)
        append_via(&name, json_array_get(stack, span.first - 1));
    return name;
}

const char *kind_name(enum trace_kind kind)
{
    static const char *const kinds[KIND_COUNT] = {
        [KIND_MUTEX] = "mutex",     [KIND_RWLOCK] = "rwlock",   [KIND_SPIN] = "spinlock",
        [KIND_ONCE] = "once-flag",  [KIND_COND] = "condvar",    [KIND_SEM] = "semaphore",
        [KIND_BARRIER] = "barrier", [KIND_CHANNEL] = "channel", [KIND_PERMIT] = "permit",
        [KIND_FUTEX] = "futex",
    };
    return kinds[kind];
}

json_t *describe_lock(struct image *image, const struct trace_identity *identity)
{
    json_t *stack = describe_stack(image, identity->first_stack);
    uint64_t offset = 0;
    const char *symbol = symbol_of(image, identity, &offset);
    const struct mapping *mapping = mapping_of(image, identity->module);
    char *global =
        mapping ? format_text("%s+0x%" PRIx64, mapping->name, identity->address - mapping->bias)
                : NULL;
    char *name = NULL;
    if (!symbol)
        name = name_by_first_use(stack, global);
    else
        name = offset ? format_text("%s+0x%" PRIx64, symbol, offset) : format_text("%s", symbol);
    return json_pack("{so ss so* so* so* so}", "name", json_own_text(name), "kind",
                     kind_name(identity->kind), "symbol", symbol ? json_text(symbol) : NULL,
                     "global", global ? json_own_text(global) : NULL, "address",
                     identity->address ? json_sprintf("0x%" PRIx64, identity->address) : NULL,
                     "first_used", stack);
}
