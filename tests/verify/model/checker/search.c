/*
 * A depth-first search over the choices of a run, which starts from the beginning for each
 * schedule. As in CHESS (Musuvathi and Qadeer, 2007), it bounds how often a run may deviate from
 * the default, and does not explore twice from a state that different orders of the same steps lead
 * to.
 */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "checker.h"

enum {
    MAX_CHOICES = 4 * MAX_STEPS,
    MAX_CLAIMS = 16,
    SPARE_MASK = 15, /* the bits of an explored state that hold the deviations left */
};

enum ending {
    FINISHED = 1,
    MERGED,
    FAILED,
    REPEATED,
};

const struct scenario *scenario;
bool scripted;

static struct {
    int taken;
    int affordable;
} path[MAX_CHOICES];

static int fixed; /* choices that this run repeats */
static int made;
static int spare; /* deviations left */
static jmp_buf run_ended;
static char failure[256];

/* A newer state evicts an older one, which costs time and no coverage. */
static uint64_t *explored;
static int explored_bits;

static struct {
    const char *text;
    bool held;
} claims[MAX_CLAIMS];

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure, sizeof failure, format, arguments);
    va_end(arguments);
    trace("%s", failure);
    _longjmp(run_ended, FAILED);
}

void end_run(void)
{
    _longjmp(run_ended, FINISHED);
}

void repeat_run(void)
{
    if (made > fixed)
        fixed = made;
    _longjmp(run_ended, REPEATED);
}

void violated(const char *claim)
{
    NOTE_SITE();
    fail("violated: %s", claim);
}

void witness(const char *claim, bool holds)
{
    int i = 0;
    while (claims[i].text && claims[i].text != claim)
        if (++i == MAX_CLAIMS)
            fail("limit: more than %d claims", MAX_CLAIMS);
    claims[i].text = claim;
    claims[i].held |= holds;
}

int choose(int count, int free)
{
    if (count == 1 || scripted)
        return 0;
    if (made == MAX_CHOICES)
        fail("livelock: no end after %d choices", MAX_CHOICES);
    if (made >= fixed)
        path[made].taken = 0;
    path[made].affordable = spare > 0 ? count : free;
    int taken = path[made++].taken;
    if (taken >= count)
        fail("misfit: the schedule is not one of this scenario and build");
    spare -= taken >= free;
    return taken;
}

int deviate(int count)
{
    int taken = choose(count, 1);
    self->history = mix(self->history, (uint64_t)taken);
    return taken;
}

void merge_if_explored(uint64_t (*state)(void), int count, int free)
{
    if (!explored || made < fixed || scripted || (spare > 0 ? count : free) == 1)
        return;
    uint64_t hash = state();
    uint64_t *entry = &explored[hash >> (64 - explored_bits)];
    if ((*entry ^ hash) <= SPARE_MASK && (int)(*entry & SPARE_MASK) >= spare)
        _longjmp(run_ended, MERGED);
    *entry = (hash & ~(uint64_t)SPARE_MASK) | (uint64_t)spare;
}

static void crashed(int number)
{
    fail("crash: %s", strsignal(number));
}

static void prepare(void)
{
    static bool prepared;
    if (prepared)
        return;
    prepared = true;
    struct sigaction action = {.sa_handler = crashed, .sa_flags = SA_NODEFER};
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGABRT, &action, NULL);
    memory_create();
    threads_create();
}

static enum ending run(int deviations)
{
    switch (_setjmp(run_ended)) {
    case FINISHED:
        return FINISHED;
    case MERGED:
        return MERGED;
    case FAILED:
        return FAILED;
    default:
        made = 0;
        spare = deviations;
        scripted = false;
        memory_reset();
        atomics_reset();
        trace_clear();
        threads_run(scenario->run);
    }
}

/* Moves to the next schedule, if there is one. */
static bool backtrack(void)
{
    for (fixed = made; fixed > 0; fixed--)
        if (++path[fixed - 1].taken < path[fixed - 1].affordable)
            return true;
    return false;
}

static struct outcome search(int deviations)
{
    struct outcome outcome = {.deviations = deviations};
    explored_bits = deviations < 5 ? 14 + 2 * deviations : 24;
    explored = calloc((size_t)1 << explored_bits, sizeof *explored);
    fixed = 0;
    do {
        enum ending ending = run(deviations);
        outcome.merged += ending == MERGED;
        outcome.schedules += ending != MERGED;
        if (ending == FAILED)
            outcome.failure = failure;
    } while (!outcome.failure && backtrack());
    free(explored);
    explored = NULL;
    return outcome;
}

/* The bound rises from 0, so a failure comes with as few deviations as it can. */
struct outcome explore(int deviations)
{
    prepare();
    struct outcome outcome = search(0);
    while (!outcome.failure && outcome.deviations < deviations)
        outcome = search(outcome.deviations + 1);
    return outcome;
}

const char *unmet_claim(void)
{
    for (int i = 0; i < MAX_CLAIMS; i++)
        if (claims[i].text && !claims[i].held)
            return claims[i].text;
    return NULL;
}

const char *schedule_text(void)
{
    static char text[MAX_CHOICES * sizeof "8000:99,"];
    char *end = text;
    for (int i = 0; i < made; i++)
        if (path[i].taken)
            end += sprintf(end, "%s%d:%d", end == text ? "" : ",", i, path[i].taken);
    return end == text ? "0:0" : text;
}

const char *replay(const char *schedule)
{
    memset(path, 0, sizeof path);
    for (char *end;; schedule = end + 1) {
        unsigned long at = strtoul(schedule, &end, 10);
        bool has_place = end != schedule && *end == ':' && at < MAX_CHOICES;
        unsigned long taken = has_place ? strtoul(end + 1, &end, 10) : 0;
        if (!has_place || end[-1] == ':' || taken > 99 || (*end && *end != ','))
            return "misfit: a schedule looks like 3:1,17:2";
        path[at].taken = (int)taken;
        if (!*end)
            break;
    }
    prepare();
    fixed = MAX_CHOICES;
    tracing = true;
    enum ending ending = run(MAX_CHOICES);
    trace_print();
    return ending == FAILED ? failure : NULL;
}
