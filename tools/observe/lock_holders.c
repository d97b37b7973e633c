/* Where locks keep their holders. Each layout is checked before a holder is believed. */
#include <errno.h>
#include <inttypes.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "observe/live.h"
#include "observe/recognise.h"
#include "sys/descriptor.h"

/* The kernel's PID_MAX_LIMIT. */
#define MAX_TID (1 << 22)

uint32_t descriptor_tid(struct wait_process *process, uint64_t descriptor)
{
    const struct space *space = space_of(process);
#if defined(__x86_64__)
    if (!descriptor || space_word(space, descriptor) != descriptor) /* as the TLS ABI has it */
        return 0;
#endif
    uint32_t tid = (uint32_t)space_word(space, descriptor + DESCRIPTOR_TID);
    return tid < MAX_TID ? tid : 0;
}

/*
 * A child keeps its parent's locks with their holders' ids. Only the thread that forked came too,
 * as the child's first, and it may have been the holder.
 */
static bool is_inherited(const struct wait_thread *waiter, uint32_t tid)
{
    const struct wait_process *process = waiter->process;
    struct task holder;
    if (!process->status.only_forked || tid == (uint32_t)process->status.pid)
        return false;
    return tid < process->threads.items[0]->task.own_tid ||
           (process->space->reader && read_task(tid, &holder) &&
            holder.pid == process->status.parent);
}

static void set_private_holder(struct snapshot *snapshot, struct wait_thread *waiter, uint32_t tid)
{
    struct wait_process *process = waiter->process;
    struct wait_thread *holder = snapshot_thread(snapshot, process, tid);
    if ((!holder || holder->wait.kind == WAIT_EXITED) && is_inherited(waiter, tid)) {
        waiter->wait.inherited = tid;
        if (waiter != process->threads.items[0]) {
            add_holder(&waiter->wait, process->threads.items[0]);
            return;
        }
    }
    holder = snapshot_holder(snapshot, process, tid);
    add_holder(&waiter->wait, holder);
    struct task in_parent;
    if (holder && waiter->wait.inherited && snapshot->time && read_task(tid, &in_parent) &&
        in_parent.pid == process->status.parent)
        memcpy(holder->task.name, in_parent.name, sizeof in_parent.name);
}

/* For a waiter in another pid namespace than ours, whose ids /proc cannot look up. */
static struct wait_thread *find_in_namespace(const struct snapshot *snapshot,
                                             const struct wait_thread *waiter, uint32_t tid)
{
    struct wait_thread *found = NULL;
    char *own = read_proc_link("%u/ns/pid", waiter->task.tid);
    for (size_t i = 0; own && !found && i < snapshot->processes.count; i++) {
        struct wait_thread *thread = snapshot_thread(snapshot, snapshot->processes.items[i], tid);
        char *other = thread && thread->wait.kind != WAIT_EXITED
                          ? read_proc_link("%u/ns/pid", thread->task.tid)
                          : NULL;
        if (other && strcmp(own, other) == 0)
            found = thread;
        free(other);
    }
    free(own);
    return found;
}

/* The id is one of the holder's pid namespace, which is taken to be the waiter's. */
static void set_holder(struct snapshot *snapshot, struct wait_thread *waiter, uint32_t tid)
{
    struct wait *wait = &waiter->wait;
    struct wait_thread *neighbour = snapshot_thread(snapshot, waiter->process, tid);
    struct task task;
    const struct region *region = space_region(waiter->process->space, wait->address);
    if (!wait->shared && !(region && region->shared)) {
        set_private_holder(snapshot, waiter, tid);
    } else if (neighbour || !snapshot->time) {
        add_holder(wait, neighbour);
    } else if (waiter->task.tid != waiter->task.own_tid) {
        add_holder(wait, find_in_namespace(snapshot, waiter, tid));
    } else if (read_task(tid, &task)) {
        const struct wait_process *process = take_in_process(snapshot, task.pid);
        add_holder(wait, process ? snapshot_thread(snapshot, process, tid) : NULL);
    } else if (errno == ESRCH || (kill((pid_t)tid, 0) != 0 && errno == ESRCH)) {
        add_holder(wait, snapshot_holder(snapshot, waiter->process, tid));
    }
}

/* Whoever made it, the kernel requires its word to be the owner's id. */
void recognise_inheriting_mutex(struct snapshot *snapshot, struct wait_thread *thread)
{
    uint32_t word = 0;
    thread->wait.kind = WAIT_MUTEX;
    if (space_read(space_of(thread->process), thread->wait.address, &word, sizeof word) &&
        (word & FUTEX_TID_MASK))
        set_holder(snapshot, thread, word & FUTEX_TID_MASK);
}

bool recognise_mutex(struct snapshot *snapshot, struct wait_thread *thread)
{
    /* Bits of glibc's kind, and of the word under a priority ceiling. */
    enum {
        ROBUST = 16,
        KNOWN_BITS = 0x3f3,
        CONTESTED = 2,
        BELOW_CEILING = (1 << 19) - 1,
    };
    struct wait *wait = &thread->wait;
    struct __pthread_mutex_s mutex;
    const struct space *space = space_of(thread->process);
    if (!space_read(space, wait->address, &mutex, sizeof mutex) || (mutex.__kind & ~KNOWN_BITS))
        return false;
    uint32_t word = (uint32_t)mutex.__lock;
    bool word_is_id = mutex.__kind & ROBUST;
    uint32_t tid = word_is_id ? word & FUTEX_TID_MASK : (uint32_t)mutex.__owner;
    if (tid == 0 || tid >= MAX_TID ||
        (word_is_id ? !(word & FUTEX_WAITERS) : mutex.__nusers == 0) ||
        (!word_is_id && (word & BELOW_CEILING) != CONTESTED))
        return false;

    struct module *module = space_module(space, wait->address);
    bool is_loaders =
        module && starts_with(module->name, "ld-") && module_contains(module, wait->address);
    wait->kind = is_loaders ? WAIT_LOADER_LOCK : WAIT_MUTEX;
    set_holder(snapshot, thread, tid);
    return true;
}

void find_rwlock_writer(struct snapshot *snapshot, struct wait_thread *thread)
{
    pthread_rwlock_t lock;
    if (space_read(space_of(thread->process), thread->wait.address, &lock, sizeof lock) &&
        lock.__data.__cur_writer > 0 && lock.__data.__cur_writer < MAX_TID)
        set_holder(snapshot, thread, (uint32_t)lock.__data.__cur_writer);
}

/* NULL unless `lock` is a stream's. */
static char *stream_name(struct space *space, uint64_t lock)
{
    static const char *const symbols[] = {"_IO_2_1_stdin_", "_IO_2_1_stdout_", "_IO_2_1_stderr_"};
    static const char *const names[] = {"stdin", "stdout", "stderr"};
    struct module *libc = space_module(space, lock);
    uint64_t stream = 0;
    for (size_t i = 0; libc && i < sizeof symbols / sizeof *symbols; i++) {
        if (module_symbol(libc, symbols[i], &stream) &&
            space_word(space, stream + offsetof(FILE, _lock)) == lock)
            return format_text("%s", names[i]);
    }
    /* Any other stream is followed by a pointer to its methods, and then by its lock. */
    stream = lock - sizeof(void *) - sizeof(FILE);
    if (space_word(space, stream + offsetof(FILE, _lock)) != lock)
        return NULL;
    return format_text("0x%" PRIx64, stream);
}

/* glibc's _IO_lock_t: the futex, a count, and the holder's descriptor. */
bool recognise_stdio_lock(struct snapshot *snapshot, struct wait_thread *thread)
{
    struct space *space = space_of(thread->process);
    uint64_t owner = space_word(space, thread->wait.address + 2 * sizeof(int));
    uint32_t tid = descriptor_tid(thread->process, owner);
    thread->wait.name = stream_name(space, thread->wait.address);
    if (!tid && !thread->wait.name)
        return false;
    /* A thread's id is gone from its descriptor once it has exited. */
    if (tid)
        add_holder(&thread->wait, snapshot_thread(snapshot, thread->process, tid));
    else if (owner && (int32_t)space_word(space, owner + DESCRIPTOR_TID) <= 0)
        add_holder(&thread->wait, snapshot_holder(snapshot, thread->process, 0));
    return true;
}

/* The start of CPython's _gil_runtime_state, from 3.7 on. A condvar follows. */
struct gil {
    uint64_t interval; /* microseconds */
    uint64_t holder;   /* a PyThreadState */
    uint32_t locked;
    uint64_t switches;
};

static bool read_held_gil(const struct space *space, uint64_t address, struct gil *gil)
{
    const uint64_t longest_interval = 3600 * UINT64_C(1000000);
    return space_read(space, address, gil, sizeof *gil) && gil->locked == 1 && gil->interval > 0 &&
           gil->interval <= longest_interval && space_region(space, gil->holder);
}

static bool is_called_by_python(struct wait_thread *thread)
{
    const size_t depth = 8;
    for (size_t i = 0; i < thread->stack.count && i < depth; i++) {
        const char *name = space_function(thread->process->space, thread->stack.items[i].pc - 1);
        if (starts_with(name + (*name == '_'), "Py"))
            return true;
    }
    return false;
}

/* A thread state has its pthread_t, at a place that differs between releases. */
static struct wait_thread *gil_holder(struct snapshot *snapshot, struct wait_process *process,
                                      uint64_t state)
{
    const uint64_t searched = 208;
    for (uint64_t at = state; at - state < searched; at += sizeof at) {
        uint32_t tid = descriptor_tid(process, space_word(process->space, at));
        struct wait_thread *holder = tid ? snapshot_thread(snapshot, process, tid) : NULL;
        if (holder)
            return holder;
    }
    return NULL;
}

bool recognise_gil(struct snapshot *snapshot, struct wait_thread *thread)
{
    /* Where a condvar may have its futex: Stile's, and glibc's two in each of its layouts. */
    static const uint64_t offsets[] = {8, 32, 36, 40, 44};
    struct wait *wait = &thread->wait;
    if (!wait->timed || !is_called_by_python(thread))
        return false;
    for (size_t i = 0; i < sizeof offsets / sizeof *offsets; i++) {
        struct gil gil;
        uint64_t address = wait->address - offsets[i] - sizeof gil;
        struct wait_thread *holder = NULL;
        if (address % sizeof address != 0 ||
            !read_held_gil(thread->process->space, address, &gil) ||
            !(holder = gil_holder(snapshot, thread->process, gil.holder)))
            continue;
        /* Its time-out only has the waiter ask the holder again. */
        *wait = (struct wait){.address = address, .progress = gil.switches + 1};
        add_holder(wait, holder);
        return true;
    }
    return false;
}

bool gil_has_not_moved(struct wait_process *process, const struct wait *before)
{
    struct gil gil;
    return read_held_gil(process->space, before->address, &gil) &&
           gil.switches + 1 == before->progress;
}
