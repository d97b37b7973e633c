#include "analyze/orders.h"

#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/memory.h"

/* Steps: when destroyed locks are first dropped, and the most that are kept. */
#define FIRST_PRUNING (1U << 19)
#define MAX_STEPS     (1U << 23)

static uint32_t number_of(struct orders *orders, struct order_lock lock)
{
    uint64_t number = map_get(&orders->lock_numbers, lock.id);
    if (!number) {
        APPEND(orders->locks, lock);
        number = orders->locks.count;
        map_set(&orders->lock_numbers, lock.id, number);
    }
    return (uint32_t)number - 1;
}

static void begin_nesting(struct orders *orders, uint32_t tid, const char *name)
{
    if (orders->receiving)
        orders->steps.count = orders->next.first;
    orders->receiving = orders->steps.count < MAX_STEPS;
    orders->overflowed |= !orders->receiving;
    orders->next = (struct nesting){.first = (uint32_t)orders->steps.count, .tid = tid};
    memcpy(orders->next.name, name, sizeof orders->next.name);
}

static void add_step(struct orders *orders, struct order_lock lock, uint32_t stack, bool reading)
{
    struct order_step step = {number_of(orders, lock), stack, (uint32_t)orders->nestings.count,
                              reading};
    APPEND(orders->steps, step);
}

static void end_nesting(struct orders *orders)
{
    uint64_t hash = 0;
    for (size_t i = orders->next.first; i < orders->steps.count; i++) {
        const struct order_step *step = &orders->steps.items[i];
        hash = hash_step(hash, (uint64_t)(step->lock + 1) << 1 | step->reading);
    }
    orders->next.taken = (uint32_t)orders->steps.count - 1;
    if (map_add(&orders->known, hash))
        APPEND(orders->nestings, orders->next);
    else
        orders->steps.count = orders->next.first;
    orders->receiving = false;
}

static void receive(struct orders *orders, const struct trace_event *event)
{
    if (event->type == EVENT_THREAD) {
        begin_nesting(orders, event->tid, event->name);
        return;
    }
    uint64_t id = lock_id(event->lock, event->generation);
    if (event->type == EVENT_FOREIGN_RELEASE) {
        uint64_t number = map_get(&orders->lock_numbers, id);
        if (number)
            orders->locks.items[number - 1].foreign_release = true;
    } else if (orders->receiving && orders->steps.count - orders->next.first <= TRACE_MAX_HOLDS) {
        struct order_lock lock = {id, event->identity, false};
        add_step(orders, lock, event->stack, event->reading);
        if (event->type == EVENT_TAKEN)
            end_nesting(orders);
    }
}

size_t orders_receive(struct orders *orders, struct recording *recording)
{
    size_t count = recording_backlog(recording);
    for (size_t i = 0; i < count; i++) {
        struct trace_event event;
        if (recording_take_event(recording, &event))
            receive(orders, &event);
    }
    return count;
}

bool orders_need_pruning(const struct orders *orders)
{
    return !orders->receiving && orders->steps.count >= FIRST_PRUNING + 2 * orders->kept;
}

static bool is_alive(const struct orders *orders, struct recording *recording, uint32_t step)
{
    uint64_t id = orders->locks.items[orders->steps.items[step].lock].id;
    struct trace_lock lock;
    return recording_lock(recording, (uint32_t)id, &lock) &&
           lock_id((uint32_t)id, lock.generation) == id;
}

/* A lock that is gone cannot deadlock with code that has yet to run. */
static bool matters(const struct orders *orders, struct recording *recording,
                    const struct nesting *nesting)
{
    uint32_t held = nesting->first;
    while (held < nesting->taken && !is_alive(orders, recording, held))
        held++;
    return held < nesting->taken && is_alive(orders, recording, nesting->taken);
}

static void free_nestings(struct orders *orders)
{
    free(orders->locks.items);
    free(orders->steps.items);
    free(orders->nestings.items);
    map_clear(&orders->lock_numbers);
    map_clear(&orders->known);
}

void orders_prune(struct orders *orders, struct recording *recording)
{
    struct orders kept = {.reported = orders->reported,
                          .deadlocked = orders->deadlocked,
                          .overflowed = orders->overflowed,
                          .cut_short = orders->cut_short};
    for (size_t n = 0; n < orders->nestings.count; n++) {
        const struct nesting *nesting = &orders->nestings.items[n];
        if (!matters(orders, recording, nesting))
            continue;
        begin_nesting(&kept, nesting->tid, nesting->name);
        for (uint32_t i = nesting->first; i <= nesting->taken; i++) {
            const struct order_step *step = &orders->steps.items[i];
            add_step(&kept, orders->locks.items[step->lock], step->stack, step->reading);
        }
        end_nesting(&kept);
    }
    kept.kept = kept.steps.count;
    free_nestings(orders);
    *orders = kept;
}

void orders_free(struct orders *orders)
{
    free_nestings(orders);
    map_clear(&orders->reported);
    map_clear(&orders->deadlocked);
}
