#include "analyze/deadlock_describe.h"

#include "analyze/finding.h"
#include "base/map.h"

static json_t *name_thread(struct image *image, const struct wait_node *node)
{
    struct trace_thread thread;
    if (node->task)
        return new_thread(node->task->tid, node->task->name);
    bool named = recording_thread(&image->recording, node->index, &thread);
    return new_thread(node->tid, named ? thread.name : "");
}

/* Of the locks that a thread holds, those that matter: all in a hang, else the `wanted` ones. */
static json_t *describe_holds(struct image *image, const struct wait_node *node,
                              const struct map *wanted)
{
    json_t *holds = json_array();
    struct trace_thread thread;
    struct trace_lock lock;
    if (!recording_thread(&image->recording, node->index, &thread))
        return holds;
    for (uint32_t i = 0; i < thread.hold_count; i++) {
        const struct trace_hold *hold = &thread.holds[i];
        if ((!wanted || map_get(wanted, hold->lock)) &&
            recording_held_lock(&image->recording, hold, &lock))
            json_array_append_new(holds,
                                  new_use(image, &lock.identity, hold->reading, hold->stack));
    }
    return holds;
}

static json_t *describe_wait(const struct snapshot *snapshot, uint32_t number)
{
    const struct waits *waits = snapshot->waits;
    const struct wait_node *node = &waits->nodes.items[number];
    json_t *blockers = json_array();
    for (uint32_t i = snapshot->graph.first[number]; i < snapshot->graph.first[number + 1]; i++)
        json_array_append_new(
            blockers,
            name_thread(snapshot->image, &waits->nodes.items[snapshot->graph.arcs[i].to]));

    json_t *wait = is_joining(node) ? json_pack("{sb so}", "join", true, "stack",
                                                describe_stack(snapshot->image, node->wait.stack))
                                    : new_use(snapshot->image, &node->identity, node->wait.reading,
                                              node->wait.stack);
    json_object_set_new(wait, "behind", blockers);
    return wait;
}

static void add_semaphore_holders(const struct snapshot *snapshot, const members_t *members,
                                  json_t *threads)
{
    struct image *image = snapshot->image;
    const struct wait_node *nodes = snapshot->waits->nodes.items;
    struct map by_index = {0};
    struct map listed = {0};
    for (size_t i = 0; i < members->count; i++)
        map_set(&by_index, nodes[members->items[i]].index, i + 1);
    for (size_t i = 0; i < members->count; i++) {
        const struct wait_node *waiter = &nodes[members->items[i]];
        uint64_t taker = is_held_semaphore(waiter) ? map_get(&by_index, waiter->owner) : 0;
        struct trace_lock lock;
        if (!taker || !recording_lock(&image->recording, waiter->wait.lock, &lock))
            continue;
        json_t *wait = json_object_get(json_array_get(threads, i), "waits");
        json_array_append_new(json_object_get(wait, "behind"),
                              name_thread(image, &nodes[members->items[taker - 1]]));
        if (map_add(&listed, waiter->wait.lock))
            json_array_append_new(json_object_get(json_array_get(threads, taker - 1), "holds"),
                                  new_use(image, &lock.identity, false, lock.stack));
    }
    map_clear(&by_index);
    map_clear(&listed);
}

json_t *describe_members(const struct snapshot *snapshot, const members_t *members, bool hang)
{
    const struct wait_node *nodes = snapshot->waits->nodes.items;
    struct map wanted = {0};
    for (size_t i = 0; i < members->count; i++) {
        const struct wait_node *node = &nodes[members->items[i]];
        if (node->stuck && !is_joining(node))
            map_add(&wanted, node->wait.lock);
    }
    json_t *threads = json_array();
    for (size_t i = 0; i < members->count; i++) {
        const struct wait_node *node = &nodes[members->items[i]];
        json_t *thread = name_thread(snapshot->image, node);
        json_object_set_new(thread, "holds",
                            describe_holds(snapshot->image, node, hang ? NULL : &wanted));
        if (node->stuck)
            json_object_set_new(thread, "waits", describe_wait(snapshot, members->items[i]));
        else
            json_object_set_new(thread, "exited", json_true());
        json_array_append_new(threads, thread);
    }
    if (hang)
        add_semaphore_holders(snapshot, members, threads);
    map_clear(&wanted);
    return threads;
}
