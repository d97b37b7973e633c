#include "observe/snapshot.h"

#include <stdlib.h>

static uint64_t thread_key(const struct wait_process *process, uint32_t own_tid)
{
    return (uint64_t)process->status.pid << 32 | own_tid;
}

struct wait_process *snapshot_add_process(struct snapshot *snapshot, struct process_status status,
                                          struct space *space)
{
    struct wait_process *process = allocate(1, sizeof *process);
    *process =
        (struct wait_process){.node = snapshot->node_count++, .status = status, .space = space};
    APPEND(snapshot->processes, process);
    map_set(&snapshot->by_pid, (uint64_t)status.pid, (uintptr_t)process);
    return process;
}

static struct wait_thread *new_thread(struct snapshot *snapshot, struct wait_process *process,
                                      struct task task)
{
    struct wait_thread *thread = allocate(1, sizeof *thread);
    thread->process = process;
    thread->node = snapshot->node_count++;
    thread->task = task;
    thread->call.number = NO_CALL;
    APPEND(snapshot->threads, thread);
    map_set(&snapshot->by_tid, thread_key(process, task.own_tid), (uintptr_t)thread);
    return thread;
}

struct wait_thread *snapshot_add_thread(struct snapshot *snapshot, struct wait_process *process,
                                        struct task task)
{
    struct wait_thread *thread = new_thread(snapshot, process, task);
    APPEND(process->threads, thread);
    return thread;
}

struct wait_process *snapshot_process(const struct snapshot *snapshot, pid_t pid)
{
    return (struct wait_process *)map_get(&snapshot->by_pid, (uint64_t)pid);
}

struct wait_thread *snapshot_thread(const struct snapshot *snapshot,
                                    const struct wait_process *process, uint32_t own_tid)
{
    return (struct wait_thread *)map_get(&snapshot->by_tid, thread_key(process, own_tid));
}

struct image *snapshot_image(const struct snapshot *snapshot, const struct wait_process *process)
{
    return snapshot->find_image ? snapshot->find_image(snapshot->context, process->status.pid)
                                : NULL;
}

struct wait_thread *snapshot_holder(struct snapshot *snapshot, struct wait_process *process,
                                    uint32_t own_tid)
{
    struct wait_thread *thread = snapshot_thread(snapshot, process, own_tid);
    if (!thread && process->whole) {
        thread = new_thread(snapshot, process, (struct task){.tid = own_tid, .own_tid = own_tid});
        thread->wait.kind = WAIT_EXITED;
    }
    return thread;
}

struct space *space_of(struct wait_process *process)
{
    if (!process->has_map && process->space->reader) {
        region_list_t regions = read_regions(process->space->reader);
        /* The last map of a process that has just ended is still of use. */
        if (regions.count > 0)
            space_set_regions(process->space, regions);
    }
    process->has_map = true;
    return process->space;
}

const frame_list_t *stack_of(struct wait_thread *thread)
{
    if (thread->stack.count == 0 && thread->registers.pc) {
        free(thread->stack.items);
        thread->stack = unwind_stack(space_of(thread->process), &thread->registers);
    }
    return &thread->stack;
}

bool is_in_signal_handler(const struct wait_thread *thread)
{
    for (size_t i = 0; i < thread->stack.count; i++) {
        if (thread->stack.items[i].is_interrupted)
            return true;
    }
    return false;
}

void add_holder(struct wait *wait, struct wait_thread *holder)
{
    if (holder)
        APPEND(wait->holders, holder);
}

void wait_clear(struct wait *wait)
{
    free(wait->name);
    free(wait->holders.items);
    free(wait->wakers.items);
    *wait = (struct wait){0};
}

void snapshot_free(struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        struct wait_thread *thread = snapshot->threads.items[i];
        wait_clear(&thread->wait);
        free(thread->stack.items);
        free(thread);
    }
    for (size_t i = 0; i < snapshot->processes.count; i++) {
        struct wait_process *process = snapshot->processes.items[i];
        space_release(process->space);
        free(process->threads.items);
        free(process->program);
        free(process);
    }
    free(snapshot->threads.items);
    free(snapshot->processes.items);
    map_clear(&snapshot->by_pid);
    map_clear(&snapshot->by_tid);
    *snapshot = (struct snapshot){0};
}
