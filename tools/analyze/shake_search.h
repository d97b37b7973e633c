/* Making plans, from what earlier runs have shown. docs/shake.md has the method. */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_SEARCH_H
#define STILE_TOOLS_ANALYZE_SHAKE_SEARCH_H

#include "base/map.h"
#include "observe/shake_run.h"
#include "sys/clock.h"

/* The most that one pause lasts, and that one process is paused on end. */
#define LONGEST_PAUSE  (250 * MILLISECONDS)
#define LARGEST_BUDGET (400 * MILLISECONDS)

struct site_facts {
    uint64_t id;
    uint64_t program; /* a hash of its path */
    uint64_t group;   /* equal for sites that have used one object */
    uint8_t op, kind;
    bool shared;
    unsigned visitor_count;
    struct shake_visitor visitors[SHAKE_VISITORS];
    unsigned tries[STEP_COUNT];
};

/* Set `random` to the seed, and zero the rest. */
struct search {
    uint64_t random;
    unsigned plans;
    int64_t
        horizon; /* a pause this long outlasts the rest of a short run; others are parts of it */
    int64_t process_budget, budget;
    ARRAY(struct site_facts) sites; /* by program, then by id */
    struct map places;              /* from an id to one more than its place there */
    struct map threaded;            /* programs */
    ARRAY(struct cycle_step {
        uint64_t cycle;
        struct shake_pause pause;
    }) cycles; /* where each thread asks for the next lock of a lock-order cycle */
    struct map cycle_sites;
};

/* Sets how long pauses are, from an unshaken run's real time and processor time. */
void search_calibrate(struct search *search, int64_t duration, int64_t cpu_time);

void search_learn(struct search *search, const struct shake_run *run);

/* How many sites a pause might matter at. */
size_t search_site_count(const struct search *search);

void search_next_plan(struct search *search, struct plan *plan);

/* Adds short pauses, which may settle a race that the plan leaves to chance. */
void search_vary_plan(struct search *search, struct plan *plan);

void search_free(struct search *search);

#endif
