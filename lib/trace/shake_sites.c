/*
 * What a run tells the command: its sites, who calls them, and on what. No table here takes a lock,
 * since any process of the run may be killed at any time.
 */
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>

#include "sys/clock.h"
#include "trace/shake.h"

/* A thread's visits to a site are all studied up to this many, and then one in so many. */
#define STUDIED_VISITS 64

/* Up to this many they are all counted, so that a plan can aim at the last. */
#define COUNTED_VISITS 4096

static uint64_t hash_name(const char *name)
{
    uint64_t hash = 0;
    while (*name)
        hash = hash_step(hash, (unsigned char)*name++);
    return hash;
}

/* Two threads may each add the same one, which does no harm. */
uint16_t stile__shake_module(uint16_t module)
{
    struct shake_run *run = stile__shake_run;
    const char *path = segment()->modules[module].path;
    uint64_t hash = hash_name(path);
    uint32_t count = load(&run->module_count, RELAXED);
    for (uint32_t i = 1; module && i <= count && i < SHAKE_MAX_MODULES; i++) {
        if (load(&run->modules[i].hash, RELAXED) == hash)
            return (uint16_t)i;
    }
    uint32_t index = module ? fetch_add(&run->module_count, 1, RELAXED) + 1 : 0;
    if (!index || index >= SHAKE_MAX_MODULES)
        return 0;
    memcpy(run->modules[index].path, path, strlen(path));
    store(&run->modules[index].hash, hash, RELAXED);
    return (uint16_t)index;
}

static struct shake_address address_in(uint16_t module, uint64_t address)
{
    uint64_t offset = address - segment()->modules[module].bias;
    return (struct shake_address){stile__shake_module(module), offset & (UINT64_MAX >> 16)};
}

/* Without these in its sites, a plan outlives an upgrade of either. */
static bool is_left_out(const char *name)
{
    return strcmp(name, LIBC_SO) == 0 || strcmp(name, "libstile-trace.so") == 0;
}

static void describe_site(struct shake_site *site, uint32_t stack)
{
    const struct trace_frame *frames = segment()->frames;
    const struct trace_module *modules = segment()->modules;
    uint32_t outermost_first[TRACE_MAX_DEPTH];
    unsigned count = 0;
    for (; stack && count < TRACE_MAX_DEPTH; stack = frames[stack].callee)
        outermost_first[count++] = stack;

    site->program = stile__shake_module(1);
    site->id = hash_step(hash_name(basename(modules[1].path)), site->op);
    while (count > 0 && site->depth < SHAKE_DEPTH) {
        const struct trace_frame *frame = &frames[outermost_first[--count]];
        const char *name = basename(modules[frame->module].path);
        if (!frame->module || is_left_out(name))
            continue;
        struct shake_address address = address_in(frame->module, frame->pc);
        site->frames[site->depth++] = address;
        site->id = hash_step(hash_step(site->id, hash_name(name)), address.offset);
    }
}

/* A thread that loses the race for a slot leaves a record that nobody visits. */
static uint16_t enter_site(const struct shake_site *site)
{
    struct shake_run *run = stile__shake_run;
    const size_t size = sizeof run->site_slots / sizeof *run->site_slots;
    uint32_t mine = 0;
    for (size_t tried = 0; tried < size; tried++) {
        uint16_t *slot = &run->site_slots[(site->id + tried) % size];
        if (!load(slot, RELAXED) && !mine) {
            mine = fetch_add(&run->site_count, 1, RELAXED) + 1;
            if (mine >= SHAKE_MAX_SITES)
                break;
            run->sites[mine] = *site;
        }
        if (mine)
            cas_from(slot, 0, (uint16_t)mine, RELEASE);
        uint16_t index = load(slot, ACQUIRE) % SHAKE_MAX_SITES; /* pairs with that */
        if (run->sites[index].id == site->id)
            return index;
    }
    return 0;
}

static NOINLINE struct known_site find_site(uint32_t stack, enum shake_op op, enum trace_kind kind)
{
    const struct shake_run *run = stile__shake_run;
    struct shake_site site = {.op = (uint8_t)op, .kind = (uint8_t)kind};
    describe_site(&site, stack);
    struct known_site known = {.site = enter_site(&site)};
    for (uint32_t i = run->pause_count; i > 0; i--) {
        if (run->pauses[i - 1].site == site.id)
            known.pauses = (uint16_t)i;
    }
    return known;
}

struct known_site stile__shake_site(uint32_t stack, enum shake_op op, enum trace_kind kind)
{
    uint32_t stack_and_op = stack * OP_COUNT + op + 1;
    struct known_site *place = &stile__shaken->known[hash_step(0, stack_and_op) % KNOWN_STACKS];
    struct known_site known;
    __atomic_load(place, &known, ACQUIRE); /* pairs with the store, for the site's record */
    if (unlikely(known.stack_and_op != stack_and_op)) {
        known = find_site(stack, op, kind);
        known.stack_and_op = stack_and_op;
        __atomic_store(place, &known, RELEASE);
    }
    return known;
}

/* Past the limit, the latest thread takes the last place. */
static void note_visitor(struct shake_site *site, uint32_t thread, uint32_t visit)
{
    struct shake_visitor *visitor = site->visitors;
    while (visitor < site->visitors + SHAKE_VISITORS - 1 &&
           load(&visitor->thread, RELAXED) != thread &&
           !cas_from(&visitor->thread, 0, thread, RELAXED))
        visitor++;
    store(&visitor->thread, thread, RELAXED);
    store(&visitor->visits, visit, RELAXED);
}

/* A race here loses a hint, and no more. */
static void note_use(struct shake_site *site, uint64_t key)
{
    struct shake_object *object = object_with(key);
    uint32_t tid = stile__self.record->tid;
    bool known = exchange(&object->key, key, RELAXED) == key;
    bool by_other = exchange(&object->tid, tid, RELAXED) != tid;
    bool shared = known && (by_other || load(&object->shared, RELAXED));
    store(&object->shared, shared, RELAXED);
    if (shared || !load(&site->object, RELAXED))
        store(&site->object, key, RELAXED);
    if (shared)
        store(&site->shared, true, RELAXED);
}

static void note_nesting(const struct shaken_call *call, uint64_t held)
{
    struct shake_run *run = stile__shake_run;
    uint64_t hash = hash_step(hash_step(held, call->known.site), call->key);
    uint64_t *word = &run->nestings_seen[hash / 64 % (sizeof run->nestings_seen / sizeof *word)];
    uint64_t bit = UINT64_C(1) << hash % 64;
    if (held == call->key || (load(word, RELAXED) & bit) || (fetch_or(word, bit, RELAXED) & bit))
        return;
    uint32_t index = fetch_add(&run->nesting_count, 1, RELAXED);
    if (index < SHAKE_MAX_NESTINGS)
        run->nestings[index] = (struct shake_nesting){held, call->key, call->known.site,
                                                      call->thread->id, call->visit};
}

void stile__shake_learn(const struct shaken_call *call)
{
    const struct trace_thread *record = stile__self.record;
    for (uint32_t i = 0; call->op == OP_LOCK && call->blocks && i < record->hold_count; i++)
        note_nesting(call, private_key(segment()->locks[record->holds[i].lock].identity.address));
    struct shake_site *site = &stile__shake_run->sites[call->known.site];
    bool studied = call->visit <= STUDIED_VISITS || call->visit % STUDIED_VISITS == 0;
    if (studied || call->visit <= COUNTED_VISITS)
        note_visitor(site, call->thread->id, call->visit);
    if (studied && call->key)
        note_use(site, call->key);
    for (uint32_t i = 0; call->op == OP_EXIT && i < stile__shaken->thread_extent; i++) {
        const struct shaken_thread *other = &stile__shaken->threads[i];
        if (other != call->thread && load(&other->state, RELAXED) != THREAD_GONE)
            store(&site->shared, true, RELAXED);
    }
}

static struct shake_address locate(void *address)
{
    uint16_t module = 0;
    struct dl_find_object found;
    if (address && _dl_find_object(address, &found) == 0) {
        struct table_guard guard;
        stile__tables_lock(&guard);
        module = stile__module_of((uintptr_t)address);
        stile__tables_unlock(&guard);
    }
    return address_in(module, (uintptr_t)address);
}

struct shake_event stile__shake_event(const struct shaken_call *call)
{
    int64_t now = stile__now();
    stile__thread_refresh_name(now);
    struct shake_event event = {
        .time = now,
        .object = call->key,
        .address = locate(call->object.address),
        .routine = locate((void *)call->thread->routine),
        .site = call->known.site,
        .visit = call->visit,
        .pid = (uint32_t)stile__shaken->pid,
        .tid = stile__self.record->tid,
    };
    memcpy(event.name, stile__self.record->name, sizeof event.name);
    return event;
}
