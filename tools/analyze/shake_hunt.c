#include "analyze/shake_hunt.h"

#include "analyze/shake_shrink.h"
#include "base/json.h"

/* Without --timeout: this, or so many times what the unshaken run took. */
#define SHORTEST_TIMEOUT (10 * SECONDS)
#define TIMEOUT_FACTOR   10

/* Shrinking stops after this long, or the time of so many failing runs if that is more. */
#define SHRINK_TIME (60 * SECONDS)
#define SHRINK_RUNS 20

/* A rate comes from the runs that fit in this time, but from no fewer or more than these. */
#define RATE_TIME   (8 * SECONDS)
#define FEWEST_RUNS 3
#define MOST_RUNS   20

static const struct plan no_pauses;

static int64_t duration_of(const struct trial *trial)
{
    return number_at(trial->outcome, "duration_ns");
}

static struct trial *run_once(struct hunt *hunt, const struct plan *plan)
{
    jobs_start(&hunt->jobs, plan);
    return jobs_await(&hunt->jobs);
}

/* Takes over a run of the search. */
static void take_in(struct hunt *hunt, struct trial *trial)
{
    search_learn(&hunt->search, trial->run.memory);
    json_array_append_new(hunt->durations, json_integer(duration_of(trial)));
    hunt->pauses_taken += trial->run.memory->pauses_begun;
    hunt->show_progress("shaking", ++hunt->runs, hunt->most_runs);
    if (trial_failure(trial))
        hunt->failed = trial;
    else
        trial_free(trial);
}

static void run_unshaken(struct hunt *hunt)
{
    hunt->show_progress("shaking", 0, hunt->most_runs);
    struct trial *trial = run_once(hunt, &no_pauses);
    if (!trial)
        return;
    int64_t timeout = TIMEOUT_FACTOR * duration_of(trial);
    if (!hunt->jobs.settings.timeout)
        hunt->jobs.settings.timeout = timeout > SHORTEST_TIMEOUT ? timeout : SHORTEST_TIMEOUT;
    search_calibrate(&hunt->search, duration_of(trial), number_at(trial->outcome, "cpu_ns"));
    hunt->unshaken = (struct rate){trial_failure(trial) != NULL, 1};
    json_array_extend(hunt->notes, json_object_get(trial->outcome, "notes"));
    if (trial->run.memory->site_count >= SHAKE_MAX_SITES)
        json_array_append_new(hunt->notes, json_string("the run passed the limit of 32,767 call "
                                                       "sites; later ones were not shaken"));
    take_in(hunt, trial);
}

static void search(struct hunt *hunt)
{
    struct jobs *jobs = &hunt->jobs;
    while (!hunt->failed && !jobs->status && hunt->runs < hunt->most_runs) {
        while (!jobs->status && jobs->running.count < hunt->most_jobs &&
               hunt->runs + jobs->running.count < hunt->most_runs) {
            struct plan plan;
            search_next_plan(&hunt->search, &plan);
            jobs_start(jobs, &plan);
        }
        struct trial *trial = jobs_await(jobs);
        if (trial)
            take_in(hunt, trial);
    }
    jobs_cancel(jobs);
}

static bool fails_alike(const struct trial *trial, const struct trial *first)
{
    static const char *const keys[] = {"kind", "signal", "exit_status"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        const json_t *a = json_object_get(trial_failure(trial), keys[i]);
        const json_t *b = json_object_get(trial_failure(first), keys[i]);
        if (a != b && !json_equal(a, b))
            return false;
    }
    return true;
}

/* Leaves in `*example`, which it frees first, the latest run that failed. */
static struct rate measure(struct hunt *hunt, const struct plan *plan, struct trial **example)
{
    struct rate rate = {0};
    int64_t deadline = stile__now() + RATE_TIME;
    while (rate.runs < FEWEST_RUNS || (rate.runs < MOST_RUNS && stile__now() < deadline)) {
        hunt->show_progress(plan->count ? "replaying" : "running unshaken", rate.runs, 0);
        struct trial *trial = run_once(hunt, plan);
        if (!trial)
            break;
        rate.runs++;
        if (plan->count ? fails_alike(trial, hunt->failed) : trial_failure(trial) != NULL) {
            rate.failures++;
            struct trial *older = *example;
            *example = trial;
            trial = older;
        }
        trial_free(trial);
    }
    return rate;
}

struct shrinking {
    struct hunt *hunt;
    int64_t deadline;
    unsigned runs;
};

static bool fails(void *context, const struct plan *plan)
{
    struct shrinking *shrinking = context;
    struct hunt *hunt = shrinking->hunt;
    if (stile__now() >= shrinking->deadline)
        return false;
    hunt->show_progress("shrinking", shrinking->runs++, 0);
    /* Proof of a deadlock takes most of a second, and measure() will ask for it. */
    hunt->jobs.settings.skip_confirmation = true;
    struct trial *trial = run_once(hunt, plan);
    hunt->jobs.settings.skip_confirmation = false;
    bool failed = trial && fails_alike(trial, hunt->failed);
    if (trial)
        search_learn(&hunt->search, trial->run.memory);
    trial_free(trial);
    return failed;
}

static struct plan pauses_taken(const struct trial *trial)
{
    struct plan plan = trial->plan;
    plan.count = 0;
    for (uint32_t i = 0; i < trial->plan.count; i++) {
        if (trial->run.memory->effects[i].count > 0)
            plan_add(&plan, trial->plan.pauses[i]);
    }
    return plan;
}

static bool is_higher(struct rate rate, struct rate other)
{
    return !other.runs || rate.failures * other.runs > other.failures * rate.runs;
}

/* A plan that proves unreliable lost a pause to luck, so the next round asks for more proof. */
static void shrink(struct hunt *hunt)
{
    static const unsigned proofs[] = {2, 6, 16};
    int64_t time = SHRINK_RUNS * duration_of(hunt->failed);
    struct shrinking shrinking = {hunt, stile__now() + (time > SHRINK_TIME ? time : SHRINK_TIME),
                                  0};
    struct plan start = pauses_taken(hunt->failed);
    for (size_t round = 0; round < sizeof proofs / sizeof *proofs; round++) {
        struct shrinker shrinker = {&hunt->search, fails, &shrinking, proofs[round]};
        bool is_steady = plan_steady(&shrinker, &start);
        if (!is_steady && (round > 0 || start.count == 0))
            break;
        struct plan plan = start;
        if (is_steady)
            plan_shrink(&shrinker, &plan);
        struct trial *example = NULL;
        struct rate rate = measure(hunt, &plan, &example);
        if (is_higher(rate, hunt->reproduced) && (example || !is_steady)) {
            hunt->reproduced = rate;
            struct trial *older = example ? hunt->failed : NULL;
            hunt->failed = example ? example : hunt->failed;
            example = older;
        }
        trial_free(example);
        if (!is_steady || rate.failures == rate.runs)
            break;
    }
    if (hunt->jobs.status || stile__now() >= shrinking.deadline)
        json_array_append_new(hunt->notes, json_string("shrinking was cut short, so some of the "
                                                       "pauses may be needless"));
}

void hunt_run(struct hunt *hunt)
{
    run_unshaken(hunt);
    search(hunt);
    if (!hunt->failed) {
        if (hunt->runs > 0 && search_site_count(&hunt->search) == 0)
            json_array_append_new(hunt->notes,
                                  json_string("no process started a thread or shared a "
                                              "lock, so there was nothing to shake"));
        return;
    }
    struct trial *example = NULL;
    struct rate rate = measure(hunt, &no_pauses, &example);
    hunt->unshaken.failures += rate.failures;
    hunt->unshaken.runs += rate.runs;
    if (example && rate.failures == rate.runs) {
        trial_free(hunt->failed);
        hunt->failed = example;
    } else {
        trial_free(example);
        shrink(hunt);
    }
}
