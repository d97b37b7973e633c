/*
 * A plan is drawn for each program of the run, in one of four styles:
 *
 * - a few long pauses, after PCT's priority change points, often among the sites of one object;
 * - many short ones, which like POS give each of many calls a random place in the order;
 * - one before every call of a small program or on one object: a random walk, as in SURW;
 * - one before each step of a lock-order cycle.
 *
 * Sites are drawn, and not calls, so a site that is called once has the chance of any other.
 */
#include "analyze/shake_search.h"

#include <stdlib.h>

/* Longer than a busy machine keeps a thread waiting for a processor. */
#define SHORTEST_HORIZON (40 * MILLISECONDS)
#define SMALLEST_BUDGET  (100 * MILLISECONDS)

/* For each so many sites, a plan of few pauses may have one more. */
#define SITES_PER_PAUSE 16
#define MOST_DRAWN      64

/* Sites. */
#define LARGE_PROGRAM 64

/* A site that a thread calls this often gets many chances to meet a bug without any help. */
#define BUSY_VISITS 1000

/* How likely a pause at each step of each operation is to matter. */
static const double weights[OP_COUNT][STEP_COUNT] = {
    [OP_LOCK] = {4, 0.5}, [OP_TRY] = {3, 2},       [OP_UNLOCK] = {0.5, 2}, [OP_WAIT] = {3, 3, 3, 2},
    [OP_SIGNAL] = {3, 2}, [OP_BROADCAST] = {3, 2}, [OP_POST] = {2, 3},     [OP_CREATE] = {0.2, 2},
    [OP_START] = {1.5},   [OP_END] = {0.2},        [OP_JOIN] = {0.1, 0.2}, [OP_EXIT] = {1, 3},
};

static int64_t within(int64_t value, int64_t least, int64_t most)
{
    return value < least ? least : min_of(value, most);
}

/*
 * A pause should be able to outlast whatever the other threads do. The budget keeps a busy program
 * within a third as long again, and gives more to one that sleeps.
 */
void search_calibrate(struct search *search, int64_t duration, int64_t cpu_time)
{
    int64_t idle = duration - min_of(cpu_time, duration);
    search->process_budget = within(duration / 3 + idle, SMALLEST_BUDGET, LARGEST_BUDGET);
    search->budget = within(duration / 3, search->process_budget, INT64_MAX);
    search->horizon =
        within(2 * duration, SHORTEST_HORIZON, min_of(search->process_budget, LONGEST_PAUSE));
}

/* From 0 up to 1. */
static double draw(struct search *search)
{
    search->random += UINT64_C(0x9e3779b97f4a7c15);
    return (double)(hash_step(hash_step(0, search->random), 0) >> 11) * 0x1p-53;
}

static size_t draw_below(struct search *search, size_t limit)
{
    return (size_t)(draw(search) * (double)limit);
}

/* Between these parts of the horizon. */
static int64_t draw_length(struct search *search, double least, double most)
{
    return (int64_t)((least + draw(search) * (most - least)) * (double)search->horizon);
}

static bool may_matter(const struct search *search, const struct site_facts *site)
{
    return map_get(&search->threaded, site->program);
}

size_t search_site_count(const struct search *search)
{
    size_t count = 0;
    for (size_t i = 0; i < search->sites.count; i++)
        count += may_matter(search, &search->sites.items[i]);
    return count;
}

/* The sites of one program. */
struct program {
    struct site_facts *first, *end;
};

static double weight_of(const struct site_facts *site, unsigned step, uint64_t group)
{
    if (step > STEP_AFTER && site->kind != KIND_COND)
        return 0;
    double weight = weights[site->op][step] / (1 + site->tries[step]);
    /* A futex is seen only when it is contended, so one thread's use of it is enough. */
    if ((site->op < OP_CREATE || site->op == OP_EXIT) && !site->shared && site->kind != KIND_FUTEX)
        weight /= 8;
    if (site->visitors[0].visits > BUSY_VISITS)
        weight /= 3;
    return group && site->group == group ? 4 * weight : weight;
}

static uint32_t draw_visit(struct search *search, uint32_t visits)
{
    double choice = draw(search);
    if (visits == 1 || choice < 0.3)
        return 1;
    if (choice < 0.5)
        return EVERY_VISIT;
    visits = (uint32_t)min_of(visits, SHAKE_MAX_VISIT);
    return choice < 0.75 ? visits : 2 + (uint32_t)draw_below(search, visits - 1);
}

/* Returns the site, which is more likely to be of `group`. */
static struct site_facts *draw_pause(struct search *search, struct program program, uint64_t group,
                                     struct shake_pause *pause)
{
    struct site_facts *chosen = program.first;
    double total = 0;
    *pause = (struct shake_pause){0};
    for (struct site_facts *site = program.first; site < program.end; site++) {
        for (unsigned step = 0; step < STEP_COUNT; step++) {
            double weight = weight_of(site, step, group);
            total += weight;
            if (draw(search) * total < weight) {
                chosen = site;
                pause->step = step;
            }
        }
    }
    struct shake_visitor visitor = chosen->visitors[draw_below(search, chosen->visitor_count)];
    /* Of a crowd, one thread more or less seldom matters. */
    bool all = chosen->visitor_count > 1 && pause->step != STEP_CHOSEN &&
               draw(search) < (chosen->visitor_count == SHAKE_VISITORS ? 0.7 : 0.4);
    pause->site = chosen->id;
    pause->thread = all ? ANY_THREAD : visitor.thread;
    pause->visit = draw_visit(search, visitor.visits);
    return chosen;
}

/* The threads then start one by one, in a random order. */
static void order_starts(struct search *search, struct program program, struct plan *plan)
{
    for (const struct site_facts *site = program.first; site < program.end; site++) {
        for (unsigned i = 0; site->op == OP_START && i < site->visitor_count; i++)
            plan_add(plan, (struct shake_pause){site->id, site->visitors[i].thread, 1, STEP_BEFORE,
                                                draw_length(search, 0.02, 0.3)});
    }
}

/*
 * In a large program some thread always runs, so no pause is skipped. Unless they all fit the
 * budget, those that come late in the run never get their turn.
 */
static double share_of_budget(const struct search *search, struct program program, double horizons)
{
    double share = (double)search->budget / (horizons * (double)search->horizon);
    return program.end - program.first > LARGE_PROGRAM && share < 1 ? share : 1;
}

static size_t at_most_drawn(size_t count)
{
    return count < MOST_DRAWN ? count : MOST_DRAWN;
}

static void add_few(struct search *search, struct program program, struct plan *plan)
{
    size_t sites = (size_t)(program.end - program.first);
    size_t more = draw_below(search, at_most_drawn(1 + sites / SITES_PER_PAUSE));
    size_t count = 1 + draw_below(search, 3) + draw_below(search, 1 + more);
    double scale = share_of_budget(search, program, 0.5 * (double)count);
    uint64_t group = 0;
    for (size_t i = 0; i < count; i++) {
        struct shake_pause pause;
        struct site_facts *site = draw_pause(search, program, group, &pause);
        pause.length = draw_length(search, 0.35 * scale, 0.95 * scale);
        /* Repeated pauses must share the budget. A spurious wake-up is best before the real one. */
        if ((pause.visit == EVERY_VISIT || pause.step == STEP_SPURIOUS) && draw(search) < 0.7)
            pause.length /= pause.step == STEP_SPURIOUS ? 1000 : 10;
        plan_add(plan, pause);
        site->tries[pause.step]++;
        group = site->group;
    }
    if (scale == 1 && draw(search) < 0.4)
        order_starts(search, program, plan);
}

/* Their lengths differ widely, so that a long one can outlast several of another thread's. */
static void add_many(struct search *search, struct program program, struct plan *plan, double most)
{
    size_t sites = (size_t)(program.end - program.first);
    size_t count = at_most_drawn(2 + draw_below(search, 3 * sites / 2));
    most *= share_of_budget(search, program, 0.25 * (double)count);
    for (size_t i = 0; i < count; i++) {
        struct shake_pause pause;
        draw_pause(search, program, 0, &pause);
        pause.length = draw_length(search, most / 2, most) >> draw_below(search, 6);
        plan_add(plan, pause);
    }
}

/* Whether its calls decide the order in which threads use the group's object, or with 0 any. */
static bool orders_use(const struct site_facts *site, uint64_t group)
{
    return site->shared && site->op < OP_CREATE && site->op != OP_UNLOCK &&
           (!group || site->group == group);
}

/* A full list of visitors may leave out any number of threads. */
static uint64_t count_calls(const struct site_facts *site)
{
    uint64_t calls = site->visitor_count == SHAKE_VISITORS ? MOST_DRAWN : 0;
    for (unsigned i = 0; i < site->visitor_count; i++)
        calls += site->visitors[i].visits;
    return calls;
}

static void add_count(struct map *counts, uint64_t key, uint64_t more)
{
    map_set(counts, key, map_get(counts, key) + more);
}

/*
 * Draws a group with few calls, and the fewer the more likely. Gives 0 if the whole program has
 * few. Returns false if nothing has.
 */
static bool draw_small_group(struct search *search, struct program program, uint64_t *group)
{
    struct map calls = {0}, candidates = {0};
    uint64_t total = 0;
    for (const struct site_facts *site = program.first; site < program.end; site++) {
        if (!orders_use(site, 0))
            continue;
        total += count_calls(site);
        add_count(&calls, site->group, count_calls(site));
    }
    *group = 0;
    double total_weight = 0;
    for (const struct site_facts *site = program.first; total > MOST_DRAWN && site < program.end;
         site++) {
        uint64_t count = site->group ? map_get(&calls, site->group) : 0;
        if (count < 2 || count > MOST_DRAWN || !map_add(&candidates, site->group))
            continue;
        total_weight += 1 / (double)count;
        if (draw(search) * total_weight < 1 / (double)count)
            *group = site->group;
    }
    map_clear(&calls);
    map_clear(&candidates);
    return *group || (total > 1 && total <= MOST_DRAWN);
}

/*
 * A thread with fewer calls gets longer pauses, so that all spread theirs over the same time.
 * Similar lengths then make the threads alternate, and widely different ones let a thread run
 * ahead.
 */
static void add_all(struct search *search, struct program program, struct plan *plan,
                    uint64_t group)
{
    uint32_t first = plan->count;
    struct map calls = {0};
    for (const struct site_facts *site = program.first; site < program.end; site++) {
        for (unsigned i = 0; orders_use(site, group) && i < site->visitor_count; i++) {
            struct shake_visitor visitor = site->visitors[i];
            add_count(&calls, visitor.thread, visitor.visits);
            for (uint32_t visit = 1; visit <= visitor.visits; visit++)
                plan_add(plan,
                         (struct shake_pause){site->id, visitor.thread, visit, STEP_BEFORE, 0});
        }
    }
    size_t spread = draw(search) < 0.7 ? 1 : 4;
    for (struct shake_pause *pause = plan->pauses + first; pause < plan->pauses + plan->count;
         pause++) {
        double most = 2 / (1 + (double)map_get(&calls, pause->thread));
        pause->length = draw_length(search, most / 8, most) >> draw_below(search, spread);
    }
    map_clear(&calls);
}

/* Which thread takes which step may differ between runs, so some plans pause any, and each time. */
static void add_cycle(struct search *search, struct plan *plan, bool exactly)
{
    uint64_t cycle = search->cycles.items[draw_below(search, search->cycles.count)].cycle;
    int64_t length = exactly ? search->horizon : draw_length(search, 0.02, 0.5);
    struct map sites = {0};
    for (size_t i = 0; i < search->cycles.count && plan->count < MOST_DRAWN; i++) {
        struct shake_pause pause = search->cycles.items[i].pause;
        if (search->cycles.items[i].cycle != cycle)
            continue;
        if (!exactly)
            pause = (struct shake_pause){pause.site, ANY_THREAD, EVERY_VISIT, STEP_BEFORE, 0};
        pause.length = length;
        if (exactly || map_add(&sites, pause.site))
            plan_add(plan, pause);
    }
    map_clear(&sites);
}

static struct program next_program(const struct search *search, struct site_facts *first)
{
    struct site_facts *last = search->sites.items + search->sites.count;
    while (first < last && !may_matter(search, first))
        first++;
    struct site_facts *end = first;
    while (end < last && end->program == first->program)
        end++;
    return (struct program){first, end};
}

/* From a random one on, since a plan may not have room for all. */
static void for_each_program(struct search *search, struct plan *plan,
                             void (*add)(struct search *, struct program, struct plan *))
{
    ARRAY(struct program) programs = {0};
    for (struct program program = next_program(search, search->sites.items);
         program.first < program.end; program = next_program(search, program.end))
        APPEND(programs, program);
    size_t start = draw_below(search, programs.count);
    for (size_t i = 0; i < programs.count; i++)
        add(search, programs.items[(start + i) % programs.count], plan);
    free(programs.items);
}

/* Otherwise a pause in a thread that nothing joins would only keep it from ever running. */
static void delay_exit(struct search *search, struct program program, struct plan *plan)
{
    for (const struct site_facts *site = program.first; site < program.end; site++) {
        if (site->op == OP_EXIT && site->shared && draw(search) < 0.6)
            plan_add(plan,
                     (struct shake_pause){site->id, ANY_THREAD, 1, STEP_BEFORE, search->horizon});
    }
}

static void add_by_turn(struct search *search, struct program program, struct plan *plan)
{
    uint64_t group;
    unsigned turn = search->plans % (draw_small_group(search, program, &group) ? 4 : 3);
    if (turn == 0)
        add_many(search, program, plan, 1);
    else if (turn == 3)
        add_all(search, program, plan, group);
    else
        add_few(search, program, plan);
    delay_exit(search, program, plan);
}

void search_next_plan(struct search *search, struct plan *plan)
{
    enum {
        CYCLE_PERIOD = 5,
    };
    *plan = (struct plan){.process_budget = search->process_budget, .budget = search->budget};
    unsigned number = search->plans++;
    if (search->cycles.count > 0 && number % CYCLE_PERIOD == 0)
        add_cycle(search, plan, number % (2 * CYCLE_PERIOD) == 0);
    else
        for_each_program(search, plan, add_by_turn);
}

static void add_variation(struct search *search, struct program program, struct plan *plan)
{
    if (draw(search) < 0.5)
        order_starts(search, program, plan);
    else
        add_many(search, program, plan, 0.5);
}

void search_vary_plan(struct search *search, struct plan *plan)
{
    for_each_program(search, plan, add_variation);
}
