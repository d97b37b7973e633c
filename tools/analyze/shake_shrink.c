#include "analyze/shake_shrink.h"

#include <string.h>

/* Tried on a plan that leaves some race to chance. */
#define VARIATIONS 40

#define MOST_STRETCH 4

/* Pauses in a plan whose pairs are all tried: kept alone, and merged. */
#define MOST_COMBINED 6
#define MOST_MERGED   12

static bool is_good(const struct shrinker *shrinker, const struct plan *plan)
{
    for (unsigned i = 0; i < shrinker->proof; i++) {
        if (!shrinker->fails(shrinker->context, plan))
            return false;
    }
    return true;
}

static bool adopt_if_good(const struct shrinker *shrinker, struct plan *plan,
                          const struct plan *candidate)
{
    bool good = candidate->count > 0 && is_good(shrinker, candidate);
    if (good)
        *plan = *candidate;
    return good;
}

/* Longer pauses keep their order on a busier machine, and in a debugger. */
static struct plan stretched(struct plan plan)
{
    int64_t longest = LONGEST_PAUSE / MOST_STRETCH;
    for (uint32_t i = 0; i < plan.count; i++)
        longest = plan.pauses[i].length > longest ? plan.pauses[i].length : longest;
    for (uint32_t i = 0; i < plan.count; i++)
        plan.pauses[i].length = plan.pauses[i].length * LONGEST_PAUSE / longest;
    plan.process_budget = LARGEST_BUDGET;
    plan.budget = plan.budget > LARGEST_BUDGET ? plan.budget : LARGEST_BUDGET;
    return plan;
}

bool plan_steady(const struct shrinker *shrinker, struct plan *plan)
{
    struct plan candidate = stretched(*plan);
    if (adopt_if_good(shrinker, plan, &candidate) || adopt_if_good(shrinker, plan, plan))
        return true;
    for (unsigned i = 0; i < VARIATIONS; i++) {
        candidate = *plan;
        if (plan->count > 0 && i % 2 == 0)
            search_vary_plan(shrinker->search, &candidate);
        else
            search_next_plan(shrinker->search, &candidate);
        candidate = stretched(candidate);
        if (adopt_if_good(shrinker, plan, &candidate))
            return true;
    }
    return false;
}

static struct plan without(struct plan plan, uint32_t first, uint32_t count)
{
    count = (uint32_t)min_of(count, plan.count - first);
    plan.count -= count;
    memmove(plan.pauses + first, plan.pauses + first + count,
            (plan.count - first) * sizeof *plan.pauses);
    return plan;
}

/* Delta debugging: halves go first, then quarters, and at last single pauses until none can. */
static void remove_parts(const struct shrinker *shrinker, struct plan *plan)
{
    for (uint32_t size = (plan->count + 1) / 2; size > 0;) {
        uint32_t before = plan->count;
        for (uint32_t first = 0; first < plan->count;) {
            struct plan candidate = without(*plan, first, size);
            if (!adopt_if_good(shrinker, plan, &candidate))
                first += size;
        }
        if (size > 1)
            size = (size + 1) / 2;
        else if (plan->count == before)
            size = 0;
    }
}

/* A pause may matter only by how late it makes its thread, which another can do in its place. */
static bool merge_two(const struct shrinker *shrinker, struct plan *plan)
{
    for (uint32_t from = 0; plan->count <= MOST_MERGED && from < plan->count; from++) {
        for (uint32_t to = 0; to < plan->count; to++) {
            if (to == from || plan->pauses[to].thread != plan->pauses[from].thread)
                continue;
            struct plan candidate = *plan;
            candidate.pauses[to].length += candidate.pauses[from].length;
            candidate = stretched(without(candidate, from, 1));
            if (adopt_if_good(shrinker, plan, &candidate))
                return true;
        }
    }
    return false;
}

/* A spurious wake-up that comes at once has no race to win against the real one. */
static struct plan hastened(struct plan plan)
{
    for (uint32_t i = 0; i < plan.count; i++) {
        if (plan.pauses[i].step == STEP_SPURIOUS)
            plan.pauses[i].length = 0;
    }
    return plan;
}

/* Pauses that only make up for each other must go together, so try keeping one, and then two. */
static void keep_fewest(const struct shrinker *shrinker, struct plan *plan)
{
    for (int kept = 1; kept <= 2 && plan->count <= MOST_COMBINED; kept++) {
        for (unsigned set = 1; set < 1U << plan->count && (int)plan->count > kept; set++) {
            if (__builtin_popcount(set) != kept)
                continue;
            struct plan candidate = *plan;
            for (uint32_t i = plan->count; i-- > 0;) {
                if (!(set & 1U << i))
                    candidate = without(candidate, i, 1);
            }
            candidate = stretched(hastened(candidate));
            if (adopt_if_good(shrinker, plan, &candidate))
                return;
        }
    }
}

static bool differ(const struct plan *plan, const struct plan *other)
{
    for (uint32_t i = 0; i < plan->count; i++) {
        if (plan->pauses[i].length != other->pauses[i].length)
            return true;
    }
    return false;
}

void plan_shrink(const struct shrinker *shrinker, struct plan *plan)
{
    remove_parts(shrinker, plan);
    keep_fewest(shrinker, plan);
    while (plan->count > 2 && merge_two(shrinker, plan))
        remove_parts(shrinker, plan);
    /* A short pause takes several steps to reach the longest. */
    struct plan firmer = stretched(hastened(*plan));
    while (differ(&firmer, plan) && adopt_if_good(shrinker, plan, &firmer))
        firmer = stretched(firmer);
}
