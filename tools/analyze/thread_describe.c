#include "analyze/thread_describe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "analyze/finding.h"
#include "base/text.h"
#include "observe/live.h"
#include "observe/recognise.h"

/* For the stacks of a group's running threads. Those that come later are shown without one. */
#define SAMPLING_BUDGET SECONDS

static const char *const kind_names[WAIT_KIND_COUNT] = {
    [WAIT_MUTEX] = "mutex",
    [WAIT_RWLOCK] = "rwlock",
    [WAIT_SPINLOCK] = "spinlock",
    [WAIT_ONCE] = "once-flag",
    [WAIT_LOADER_LOCK] = "loader-lock",
    [WAIT_STDIO_LOCK] = "stdio-lock",
    [WAIT_MALLOC_LOCK] = "malloc-lock",
    [WAIT_LIBC_LOCK] = "libc-lock",
    [WAIT_STATIC_GUARD] = "static-guard",
    [WAIT_GIL] = "gil",
    [WAIT_MONITOR] = "monitor",
    [WAIT_FILE_LOCK] = "file-lock",
    [WAIT_COND_DESTROY] = "condvar-destroy",
    [WAIT_FULL_PIPE] = "full-pipe",
    [WAIT_BARRIER] = "barrier",
    [WAIT_CONDVAR] = "condvar",
    [WAIT_CHANNEL] = "channel",
    [WAIT_FUTURE] = "future",
    [WAIT_SEMAPHORE] = "semaphore",
    [WAIT_PERMIT] = "permit",
    [WAIT_FUTEX] = "futex",
    [WAIT_EMPTY_PIPE] = "empty-pipe",
};

/* The threads being described, and the locks that they wait for. */
struct group {
    const struct snapshot *snapshot;
    json_t *described;
    struct map places; /* from a thread's node to one more than its place in `described` */
    struct map wanted; /* addresses */
    struct map listed; /* a holder's node and an address */
    int64_t sampling_budget;
};

json_t *describe_wait_process(const struct wait_process *process)
{
    return json_pack("{si so}", "pid", (int)process->status.pid, "program",
                     json_text(process->program));
}

static void append_frames(json_t *stack, struct space *space, struct unwound_frame frame)
{
    struct module *module = space_module(space, frame.pc);
    if (!module) {
        json_array_append_new(stack,
                              json_pack("{so}", "offset", json_sprintf("0x%" PRIx64, frame.pc)));
        return;
    }
    if (starts_with(module->name, "libstile-"))
        return;
    size_t first = json_array_size(stack);
    json_array_extend(stack, binary_frames(module_binary(module), frame.pc - module_bias(module),
                                           frame.is_return));
    const char *exported = space_function(space, frame.pc - frame.is_return);
    if (!module->file && *exported) {
        json_array_set_new(stack, first, json_copy(json_array_get(stack, first)));
        json_object_set_new(json_array_get(stack, first), "function",
                            json_own_text(readable_name(exported)));
    }
    if (frame.is_interrupted) {
        json_array_set_new(stack, first, json_copy(json_array_get(stack, first)));
        json_object_set_new(json_array_get(stack, first), "interrupted", json_true());
    }
}

static json_t *describe_own_stack(struct group *group, struct wait_thread *thread)
{
    json_t *stack = json_array();
    fetch_stack(thread, &group->sampling_budget);
    const frame_list_t *frames = &thread->stack;
    for (size_t i = 0; i < frames->count; i++) {
        /* The frame before an interrupted one is only the kernel's way back from the handler. */
        if (i + 1 == frames->count || !frames->items[i + 1].is_interrupted)
            append_frames(stack, thread->process->space, frames->items[i]);
    }
    return stack;
}

/* A child has its parent's code at the same addresses. */
static json_t *describe_parents_stack(struct wait_process *process,
                                      const struct trace_site_at_fork *site)
{
    json_t *stack = json_array();
    for (size_t i = 0; i < TRACE_FORK_DEPTH && site->stack[i]; i++)
        append_frames(stack, space_of(process),
                      (struct unwound_frame){site->stack[i], true, false});
    return stack;
}

static json_t *name_thread(const struct wait_thread *thread)
{
    json_t *named = new_thread(thread->task.tid, thread->task.name);
    json_object_set_new(named, "pid", json_integer(thread->process->status.pid));
    return named;
}

/* A global by its symbol, or by its place in its file. NULL for any other object. */
static char *name_global(const struct wait_thread *waiter, const char **symbol)
{
    const struct wait *wait = &waiter->wait;
    struct module *module = space_module(waiter->process->space, wait->address);
    if (!module || !module_contains(module, wait->address))
        return NULL;
    uint64_t place = wait->address - module_bias(module), offset = 0;
    *symbol = binary_object(module_binary(module), place, &offset);
    if (!*symbol)
        return format_text("%s+0x%" PRIx64, module->name, place);
    /* The futex of these lies some way into them. */
    if (wait->kind == WAIT_CONDVAR || wait->kind == WAIT_COND_DESTROY || wait->kind == WAIT_BARRIER)
        return format_text("%s%s", offset < sizeof(pthread_cond_t) ? "" : "in ", *symbol);
    return offset ? format_text("%s+0x%" PRIx64, *symbol, offset) : format_text("%s", *symbol);
}

static json_t *describe_unrecorded_lock(const struct wait_thread *waiter)
{
    const struct wait *wait = &waiter->wait;
    bool is_file = waits_for_process(wait->kind);
    const char *symbol = NULL;
    char *name = wait->name ? format_text("%s", wait->name) : name_global(waiter, &symbol);
    json_t *address = is_file ? NULL : json_sprintf("0x%" PRIx64, wait->address);
    return json_pack("{so ss so* so* s[]}", "name",
                     name ? json_own_text(name) : json_incref(address), "kind",
                     kind_names[wait->kind], "symbol", symbol ? json_text(symbol) : NULL, "address",
                     address, "first_used");
}

/* Takes over `stack`. */
static json_t *describe_use(const struct snapshot *snapshot, const struct wait_thread *waiter,
                            bool reading, json_t *stack)
{
    struct image *image = snapshot_image(snapshot, waiter->process);
    const char *mode = reading ? "read" : "write";
    return json_pack("{so ss* so}", "lock",
                     waiter->wait_is_recorded && image
                         ? describe_lock(image, &waiter->object.identity)
                         : describe_unrecorded_lock(waiter),
                     "mode", waiter->wait.kind == WAIT_RWLOCK ? mode : NULL, "stack", stack);
}

/* By the C library's function, which needs no table of numbers for each processor. */
static json_t *name_call(struct wait_thread *thread)
{
    const size_t depth = 3;
    for (size_t i = 0; i < thread->stack.count && i < depth; i++) {
        const struct unwound_frame *frame = &thread->stack.items[i];
        const struct module *module = space_module(thread->process->space, frame->pc);
        const char *name = space_function(thread->process->space, frame->pc - frame->is_return);
        name += strspn(name, "_");
        if (!module || !starts_with(module->name, "libc") || strcmp(name, "syscall") == 0)
            break;
        if (*name)
            return json_own_text(format_text("%.*s", (int)strcspn(name, "@"), name));
    }
    return thread->call.number < 0 ? json_string("the kernel")
                                   : json_sprintf("system call %ld", thread->call.number);
}

static json_t *describe_wait(struct group *group, struct wait_thread *thread)
{
    const struct snapshot *snapshot = group->snapshot;
    const struct wait *wait = &thread->wait;
    struct image *image = snapshot_image(snapshot, thread->process);
    json_t *stack = thread->wait_is_recorded && image
                        ? describe_stack(image, thread->recorded.stack)
                        : describe_own_stack(group, thread);
    json_t *described = kind_names[wait->kind]
                            ? describe_use(snapshot, thread, wait->reading, stack)
                            : json_pack("{so}", "stack", stack);
    if (wait->kind == WAIT_CALL)
        json_object_set_new(described, "call", name_call(thread));
    else if (!kind_names[wait->kind])
        json_object_set_new(described, wait->kind == WAIT_JOIN ? "join" : "child", json_true());

    json_t *behind = json_array();
    json_t *processes = json_array();
    for (size_t i = 0; i < wait->holders.count; i++)
        json_array_append_new(behind, name_thread(wait->holders.items[i]));
    for (size_t i = 0; waits_for_process(wait->kind) && i < wait->wakers.count; i++) {
        if (wait->kind != WAIT_CHILD || wait->wakers.items[i] != thread->process)
            json_array_append_new(processes, describe_wait_process(wait->wakers.items[i]));
    }
    json_object_set_new(described, "behind", behind);
    json_object_set_new(described, "processes", processes);
    if (wait->timed)
        json_object_set_new(described, "timed", json_true());
    if (wait->inherited)
        json_object_set_new(described, "inherited", json_true());
    return described;
}

static bool is_new_hold(struct group *group, const struct wait_thread *holder, uint64_t address)
{
    return map_add(&group->listed, hash_step(hash_step(0, holder->node), address));
}

static json_t *describe_recorded_holds(struct group *group, const struct wait_thread *thread,
                                       bool all)
{
    json_t *holds = json_array();
    struct image *image = snapshot_image(group->snapshot, thread->process);
    struct trace_thread record;
    struct trace_lock lock;
    if (!image || !recording_thread(&image->recording, thread->record, &record))
        return holds;
    for (uint32_t i = 0; i < record.hold_count; i++) {
        const struct trace_hold *hold = &record.holds[i];
        if (recording_held_lock(&image->recording, hold, &lock) &&
            (all || map_get(&group->wanted, lock.identity.address)) &&
            is_new_hold(group, thread, lock.identity.address))
            json_array_append_new(holds,
                                  new_use(image, &lock.identity, hold->reading, hold->stack));
    }
    return holds;
}

static json_t *describe_thread(struct group *group, struct wait_thread *thread, bool all_holds)
{
    enum wait_kind kind = thread->wait.kind;
    json_t *described = name_thread(thread);
    json_object_set_new(described, "holds", describe_recorded_holds(group, thread, all_holds));
    if (kind == WAIT_EXITED) {
        json_object_set_new(described, "exited", json_true());
    } else if (kind == WAIT_NONE || kind == WAIT_STOPPED) {
        json_object_set_new(described, kind == WAIT_NONE ? "running" : "stopped", json_true());
        json_object_set_new(described, "stack", describe_own_stack(group, thread));
    } else {
        json_object_set_new(described, "waits", describe_wait(group, thread));
        json_object_set_new(described, "waited_ns", json_integer(thread->waited));
    }
    if (is_in_signal_handler(thread))
        json_object_set_new(described, "in_signal_handler", json_true());
    return described;
}

static json_t *place_of(const struct group *group, const struct wait_thread *thread)
{
    return json_array_get(group->described, map_get(&group->places, thread->node) - 1);
}

/* Adds what is known of the parent's thread that held it at the fork. Returns that hold. */
static json_t *describe_hold_at_fork(const struct snapshot *snapshot,
                                     const struct wait_thread *waiter, json_t *holder)
{
    struct image *image = snapshot_image(snapshot, waiter->process);
    struct trace_site_at_fork site = {0};
    bool recorded = image && recording_fork_site(&image->recording, waiter->wait.inherited,
                                                 waiter->wait.address, &site);
    /* The present parent may be one that has adopted the process, or a generation too late. */
    struct task task;
    if (snapshot->time && read_task(waiter->wait.inherited, &task) &&
        task.pid == waiter->process->status.parent)
        json_object_set_new(holder, "pid", json_integer(task.pid));
    else
        json_object_del(holder, "pid");
    json_object_set_new(holder, "at_fork", json_true());
    return describe_use(snapshot, waiter, recorded && site.reading,
                        recorded ? describe_parents_stack(waiter->process, &site) : json_array());
}

/* A hold that no record has is known from its waiter. */
static void add_unrecorded_holds(struct group *group, const struct wait_thread *waiter)
{
    const struct wait *wait = &waiter->wait;
    if (!waits_for_lock(wait->kind) || wait->holders.count != 1)
        return;
    const struct wait_thread *holder = wait->holders.items[0];
    json_t *described = place_of(group, holder);
    bool only_waits_first =
        wait->kind == WAIT_RWLOCK && holder->wait.address == wait->address && holder != waiter;
    bool at_fork = wait->inherited && wait->inherited == holder->task.own_tid;
    if (!described || only_waits_first || (wait->inherited && !at_fork) ||
        !is_new_hold(group, holder, wait->address))
        return;
    json_array_append_new(json_object_get(described, "holds"),
                          at_fork ? describe_hold_at_fork(group->snapshot, waiter, described)
                                  : describe_use(group->snapshot, waiter, false, json_array()));
}

/* Each process has its own record of a shared lock. The holder's then names it for both. */
static void name_as_holder_does(const struct group *group, const struct wait_thread *waiter)
{
    const thread_list_t *holders = &waiter->wait.holders;
    json_t *wait = json_object_get(place_of(group, waiter), "waits");
    const json_t *address = json_object_get(json_object_get(wait, "lock"), "address");
    if (holders->count != 1 || holders->items[0]->process == waiter->process)
        return;
    size_t i;
    json_t *hold;
    json_array_foreach (json_object_get(place_of(group, holders->items[0]), "holds"), i, hold) {
        json_t *lock = json_object_get(hold, "lock");
        if (json_equal(address, json_object_get(lock, "address"))) {
            json_object_set(wait, "lock", lock);
            return;
        }
    }
}

static void add_semaphore_holder(struct group *group, const struct wait_thread *waiter)
{
    struct image *image = snapshot_image(group->snapshot, waiter->process);
    struct trace_thread record;
    if (!is_held_semaphore(waiter) || !image ||
        !recording_thread(&image->recording, waiter->object.owner, &record))
        return;
    const struct wait_thread *taker = snapshot_thread(group->snapshot, waiter->process, record.tid);
    json_t *described = taker ? place_of(group, taker) : NULL;
    if (!described)
        return;
    json_t *wait = json_object_get(place_of(group, waiter), "waits");
    json_array_append_new(json_object_get(wait, "behind"), name_thread(taker));
    if (is_new_hold(group, taker, waiter->wait.address))
        json_array_append_new(
            json_object_get(described, "holds"),
            new_use(image, &waiter->object.identity, false, waiter->object.stack));
}

json_t *describe_threads(const struct snapshot *snapshot, const thread_list_t *threads,
                         bool all_holds)
{
    struct group group = {
        .snapshot = snapshot, .described = json_array(), .sampling_budget = SAMPLING_BUDGET};
    for (size_t i = 0; i < threads->count; i++) {
        map_set(&group.places, threads->items[i]->node, i + 1);
        map_add(&group.wanted, threads->items[i]->wait.address);
    }
    for (size_t i = 0; i < threads->count; i++)
        json_array_append_new(group.described,
                              describe_thread(&group, threads->items[i], all_holds));
    for (size_t i = 0; i < threads->count; i++) {
        add_unrecorded_holds(&group, threads->items[i]);
        name_as_holder_does(&group, threads->items[i]);
        add_semaphore_holder(&group, threads->items[i]);
    }
    map_clear(&group.places);
    map_clear(&group.wanted);
    map_clear(&group.listed);
    return group.described;
}

static json_t *describe_fork(const struct snapshot *snapshot, struct wait_process *child)
{
    struct image *image = snapshot_image(snapshot, child);
    struct trace_site_at_fork site;
    if (!image || !recording_fork_site(&image->recording, 0, 0, &site))
        return NULL;
    json_t *fork = new_thread(site.tid, site.name);
    json_object_set_new(fork, "stack", describe_parents_stack(child, &site));
    return fork;
}

json_t *describe_deadlock(const struct snapshot *snapshot, const struct deadlock *deadlock)
{
    /* Of several processes, the one that came first, as a parent does. */
    struct wait_process *process = deadlock->members.items[0]->process;
    for (size_t i = 1; i < deadlock->members.count; i++) {
        if (deadlock->members.items[i]->process->node < process->node)
            process = deadlock->members.items[i]->process;
    }
    bool inherited = strcmp(deadlock->kind, "inherited") == 0;
    return json_pack(
        "{ss so so so*}", "kind", deadlock->kind, "process", describe_wait_process(process),
        "threads",
        describe_threads(snapshot, &deadlock->members, strcmp(deadlock->kind, "hang") == 0), "fork",
        inherited ? describe_fork(snapshot, process) : NULL);
}
