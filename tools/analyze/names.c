#include "analyze/names.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/message.h"
#include "symbols/binary.h"
#include "symbols/frames.h"

/* Binaries that the hint names. */
#define HINTED_MODULES 3

/* Appends to `found` the objects in `json` that have `key`. */
static void collect(json_t *json, const char *key, json_t *found)
{
    size_t i;
    const char *name;
    json_t *child;
    if (json_object_get(json, key))
        json_array_append(found, json);
    json_array_foreach (json, i, child)
        collect(child, key, found);
    json_object_foreach(json, name, child) collect(child, key, found);
}

/* The frames of a lock's first use that could name it, innermost first. */
struct callers {
    const json_t *stack;
    struct span rest;
    const json_t *frame;
    uint64_t path; /* a hash of the lock's name, and of these frames so far */
};

static struct callers callers_of(const json_t *lock)
{
    const json_t *stack = json_object_get(lock, "first_used");
    return (struct callers){stack, telling_frames(stack), NULL,
                            hash_text(hash_text(0, text_at(lock, "kind")), text_at(lock, "name"))};
}

static bool next_caller(struct callers *callers)
{
    size_t next = next_telling_frame(callers->stack, callers->rest);
    if (next >= callers->rest.end)
        return false;
    callers->frame = json_array_get(callers->stack, next);
    callers->rest.first = next + 1;
    char *text = frame_text(callers->frame, true);
    callers->path = hash_text(callers->path, text);
    free(text);
    return true;
}

/* `forks` is the set of paths that go on in more than one way. */
static void rename_lock(json_t *lock, const struct map *forks)
{
    struct callers callers = callers_of(lock);
    if (text_at(lock, "symbol") || !next_caller(&callers))
        return;
    const json_t *shared = callers.frame;
    const json_t *distinct = NULL;
    for (uint64_t path = callers.path; next_caller(&callers); path = callers.path)
        distinct = map_get(forks, path) ? callers.frame : distinct;
    if (!distinct)
        return;
    char *name = first_use_text(distinct, true);
    append_via(&name, shared);
    json_object_set_new(lock, "name", json_own_text(name));
}

void tell_locks_apart(json_t *part)
{
    json_t *locks = json_array();
    struct map successors = {0};
    struct map forks = {0};
    size_t i;
    json_t *lock;
    collect(part, "first_used", locks);
    json_array_foreach (locks, i, lock) {
        struct callers callers = callers_of(lock);
        for (uint64_t path = callers.path; next_caller(&callers); path = callers.path) {
            uint64_t earlier = map_get(&successors, path);
            if (earlier && earlier != (callers.path | 1))
                map_add(&forks, path);
            map_set(&successors, path, callers.path | 1);
        }
    }
    json_array_foreach (locks, i, lock)
        rename_lock(lock, &forks);
    map_clear(&successors);
    map_clear(&forks);
    json_decref(locks);
}

static const char *symbols_advice(void)
{
    const char *servers = getenv("DEBUGINFOD_URLS");
    if (!servers || !*servers)
        return "Build with -g and do not strip, install the debug symbols (-dbgsym or -debuginfo "
               "packages), or set DEBUGINFOD_URLS to your distribution's debuginfod server";
    /* libdw loads it on demand, and is silent if it cannot. */
    if (!dlopen("libdebuginfod.so.1", RTLD_LAZY))
        return "DEBUGINFOD_URLS is set, but libdebuginfod is not installed";
    return "No server in DEBUGINFOD_URLS gave their symbols: build with -g and do not strip, or "
           "install the debug symbols";
}

/* `names` are of files, each once. */
static json_t *symbols_hint(const json_t *names)
{
    size_t count = json_array_size(names);
    char *hint = format_text("frames in ");
    for (size_t i = 0; i < count && i < HINTED_MODULES; i++)
        append_text(&hint, "%s%s", i ? ", " : "", json_string_value(json_array_get(names, i)));
    if (count > HINTED_MODULES)
        append_text(&hint, " and %zu more", count - HINTED_MODULES);
    append_text(&hint, " have no names. %s", symbols_advice());
    return json_own_text(hint);
}

void describe_modules(json_t *report)
{
    json_t *frames = json_array();
    json_t *modules = json_array();
    json_t *stripped = json_array();
    struct map seen = {0};
    size_t i;
    json_t *frame;
    collect(report, "module", frames);
    json_array_foreach (frames, i, frame) {
        json_t *path = json_object_get(frame, "module");
        if (map_add(&seen, (uintptr_t)path))
            json_array_append_new(
                modules, json_pack("{sO so*}", "path", path, "build_id", build_id_of(frame)));
        if (!text_at(frame, "function") && !frame_is_runtime(frame))
            json_append_unique(stripped, json_string(basename(json_string_value(path))), SIZE_MAX);
    }
    json_object_set_new(report, "modules", modules);
    if (json_array_size(stripped) > 0)
        json_object_set_new(report, "symbols_hint", symbols_hint(stripped));
    map_clear(&seen);
    json_decref(stripped);
    json_decref(frames);
}
