/* From a plan that has failed once to the smallest that fails every time. */
#ifndef STILE_TOOLS_ANALYZE_SHAKE_SHRINK_H
#define STILE_TOOLS_ANALYZE_SHAKE_SHRINK_H

#include "analyze/shake_search.h"

struct shrinker {
    struct search *search;
    /* Runs the plan, and says whether it failed in the same way. May say no without running it. */
    bool (*fails)(void *context, const struct plan *plan);
    void *context;
    unsigned proof; /* how many failures in a row make a plan good */
};

/* Replaces the plan by a good one like it. Returns false, and leaves it, if it finds none. */
bool plan_steady(const struct shrinker *shrinker, struct plan *plan);

/* Takes pauses out of a good plan for as long as it stays good, but never the last. */
void plan_shrink(const struct shrinker *shrinker, struct plan *plan);

#endif
