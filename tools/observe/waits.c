#include "observe/waits.h"

#include <stdlib.h>

#include "base/map.h"
#include "base/memory.h"

static bool read_object(struct wait_node *node, struct recording *recording)
{
    struct trace_lock lock;
    if (is_joining(node))
        return true;
    if (!recording_lock(recording, node->wait.lock, &lock))
        return false;
    node->identity = lock.identity;
    node->generation = lock.generation;
    node->owner = lock.owner;
    node->foreign_release = lock.foreign_release;
    return true;
}

bool waits_read(struct waits *waits, struct recording *recording, struct map *sequences,
                size_t live_threads)
{
    size_t stuck = 0;
    size_t on_locks = 0;
    size_t in_joins = 0;
    struct trace_thread thread;
    for (uint32_t i = 1; i < recording_extent(recording, TABLE_THREADS); i++) {
        if (!recording_thread(recording, i, &thread))
            continue;
        struct wait_node node = {.index = i,
                                 .tid = thread.tid,
                                 .sequence = thread.sequence,
                                 .handle = thread.handle,
                                 .wait = thread.wait};
        if (thread.sequence % 2 == 1 && !thread.wait.timed) {
            node.stuck = map_get(sequences, i) == thread.sequence && read_object(&node, recording);
            map_set(sequences, i, thread.sequence);
        }
        stuck += node.stuck;
        in_joins += node.stuck && is_joining(&node);
        on_locks += node.stuck && !is_joining(&node) && kind_is_lock(node.identity.kind);
        APPEND(waits->nodes, node);
    }
    return on_locks > 0 || in_joins > 1 || (stuck > 0 && stuck >= live_threads);
}

static bool is_blocked(const struct wait_node *node, int proc)
{
    if (!node->task)
        return false;
    bool spins = !is_joining(node) && node->identity.kind == KIND_SPIN && node->owner != 0;
    return (spins && node->task->state == 'R') || task_is_blocked(proc, node->task);
}

bool waits_confirm(struct waits *waits, struct recording *recording, int proc)
{
    if (!list_tasks(proc, &waits->tasks) || waits->tasks.count == 0)
        return false;
    struct map tasks = {0};
    for (size_t i = 0; i < waits->tasks.count; i++)
        map_set(&tasks, waits->tasks.items[i].own_tid, (uintptr_t)&waits->tasks.items[i]);

    for (size_t i = 0; i < waits->nodes.count; i++) {
        struct wait_node *node = &waits->nodes.items[i];
        struct trace_thread thread;
        node->task = (const struct task *)map_get(&tasks, node->tid);
        node->stuck = node->stuck && is_blocked(node, proc) &&
                      recording_thread(recording, node->index, &thread) &&
                      thread.sequence == node->sequence;
    }
    map_clear(&tasks);
    return true;
}

void waits_free(struct waits *waits)
{
    free(waits->nodes.items);
    free(waits->tasks.items);
}
