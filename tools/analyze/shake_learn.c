/* What a run adds to the search: sites, which of them share objects, and lock-order cycles. */
#include <stdlib.h>
#include <string.h>

#include "analyze/shake_search.h"
#include "base/graph.h"

static struct site_facts *site_with(struct search *search, uint64_t id)
{
    uint64_t place = map_get(&search->places, id);
    if (!place) {
        APPEND(search->sites, (struct site_facts){.id = id});
        map_set(&search->places, id, place = search->sites.count);
    }
    return &search->sites.items[place - 1];
}

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static int by_thread(const void *a, const void *b)
{
    return compare(((const struct shake_visitor *)a)->thread,
                   ((const struct shake_visitor *)b)->thread);
}

static int by_program(const void *one, const void *other)
{
    const struct site_facts *a = one, *b = other;
    return a->program != b->program ? compare(a->program, b->program) : compare(a->id, b->id);
}

/* Past the limit a thread takes the place that its id picks, so that in time each has a turn. */
static void add_visitor(struct site_facts *site, struct shake_visitor visitor)
{
    unsigned place = 0;
    while (place < site->visitor_count && site->visitors[place].thread != visitor.thread)
        place++;
    if (place == SHAKE_VISITORS)
        place = visitor.thread % SHAKE_VISITORS;
    else if (place == site->visitor_count)
        site->visitor_count++;
    site->visitors[place] = visitor;
}

static void learn_site(struct search *search, const struct shake_run *run,
                       const struct shake_site *seen, struct map *groups)
{
    struct site_facts *site = site_with(search, seen->id);
    const char *program = run_module(run, seen->program);
    const struct shake_object *object = &run->objects[seen->object % SHAKE_OBJECTS];
    site->program = hash_text(0, program ? basename(program) : "");
    site->op = seen->op;
    site->kind = seen->kind;
    site->shared |= seen->shared || (seen->object && object->key == seen->object && object->shared);
    for (unsigned i = 0; i < SHAKE_VISITORS; i++) {
        if (seen->visitors[i].visits > 0)
            add_visitor(site, seen->visitors[i]);
    }
    qsort(site->visitors, site->visitor_count, sizeof *site->visitors, by_thread);
    if (site->shared || site->op == OP_CREATE)
        map_add(&search->threaded, site->program);

    /* A key holds for one run only, so a group goes by the id of a site in it. */
    if (seen->object && !map_get(groups, seen->object))
        map_set(groups, seen->object, site->group ? site->group : site->id | 1);
    site->group = seen->object ? map_get(groups, seen->object) : 0;
}

static uint32_t node_for(struct map *nodes, uint64_t lock)
{
    if (!map_get(nodes, lock))
        map_set(nodes, lock, nodes->count + 1);
    return (uint32_t)map_get(nodes, lock) - 1;
}

/* Whether a cycle can really deadlock is for a run to show. */
static void learn_cycles(struct search *search, const struct shake_run *run)
{
    struct map nodes = {0};
    arc_list_t arcs = {0};
    for (uint32_t i = 0; i < run_nesting_extent(run); i++) {
        uint32_t held = node_for(&nodes, run->nestings[i].held);
        APPEND(arcs, (struct arc){held, node_for(&nodes, run->nestings[i].wanted), i});
    }
    struct graph graph = graph_of(&arcs, nodes.count);
    uint32_t *components = graph_components(&graph);
    uint64_t *names = allocate(nodes.count + 1, sizeof *names);
    for (size_t i = 0; i < arcs.count; i++) {
        struct arc arc = arcs.items[i];
        struct shake_nesting nesting = run->nestings[arc.label];
        struct shake_site site;
        if (components[arc.from] != components[arc.to] || !run_site(run, nesting.site, &site))
            continue;
        uint64_t *name = &names[components[arc.from]];
        *name = *name ? *name : site.id;
        struct shake_pause pause = {site.id, nesting.thread, nesting.visit, STEP_BEFORE, 0};
        if (search->cycles.count < SHAKE_MAX_NESTINGS &&
            map_add(&search->cycle_sites, hash_step(hash_step(site.id, pause.thread), pause.visit)))
            APPEND(search->cycles, (struct cycle_step){*name, pause});
    }
    free(names);
    free(components);
    graph_free(&graph);
    free(arcs.items);
    map_clear(&nodes);
}

void search_learn(struct search *search, const struct shake_run *run)
{
    struct map groups = {0};
    struct shake_site site;
    for (uint32_t i = 1; i < run_site_extent(run); i++) {
        if (run_site(run, i, &site))
            learn_site(search, run, &site, &groups);
    }
    map_clear(&groups);
    learn_cycles(search, run);

    /* So that a seed's plans depend on what was seen, and not on the order in which it was. */
    if (search->sites.count > 0)
        qsort(search->sites.items, search->sites.count, sizeof *search->sites.items, by_program);
    for (size_t i = 0; i < search->sites.count; i++)
        map_set(&search->places, search->sites.items[i].id, i + 1);
}

void search_free(struct search *search)
{
    free(search->sites.items);
    free(search->cycles.items);
    map_clear(&search->places);
    map_clear(&search->threaded);
    map_clear(&search->cycle_sites);
}
