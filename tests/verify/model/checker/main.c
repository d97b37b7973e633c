#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "checker.h"

#define USAGE                                                                                      \
    "usage: model list\n"                                                                          \
    "       model quick|full|DEVIATIONS SCENARIO    (DEVIATIONS is 0 to 9)\n"                      \
    "       model replay SCENARIO SCHEDULE\n"

extern const struct scenario *const scenarios_begin[] __asm__("__start_scenarios");
extern const struct scenario *const scenarios_end[] __asm__("__stop_scenarios");

static const struct scenario *find(const char *name)
{
    for (const struct scenario *const *at = scenarios_begin; at < scenarios_end; at++)
        if (strcmp((*at)->name, name) == 0)
            return *at;
    fprintf(stderr, "model: no scenario is named %s; `model list` names them\n", name);
    exit(2);
}

static int bound_of(const char *tier)
{
    if (strcmp(tier, "quick") == 0)
        return scenario->quick;
    if (strcmp(tier, "full") == 0)
        return scenario->full;
    if (tier[0] < '0' || tier[0] > '9' || tier[1])
        die("the tier must be quick, full or a number of deviations from 0 to 9");
    return scenario->full == 0 ? 0 : tier[0] - '0';
}

static bool is_as_intended(const char *failure, int deviations)
{
    if (failure)
        return scenario->flaw && strncmp(failure, scenario->flaw, strlen(scenario->flaw)) == 0;
    /* What a scenario is meant to reach may lie beyond a bound that is lower than its own. */
    return deviations < scenario->quick || (!scenario->flaw && !unmet_claim());
}

static int check(const char *program, int deviations)
{
    struct outcome outcome = explore(deviations);
    bool passed = is_as_intended(outcome.failure, deviations);
    printf("%s: %s: %" PRIu64 " schedules and %" PRIu64 " merged, deviations <= %d, %.1f s\n",
           passed ? "PASS" : "FAIL", scenario->name, outcome.schedules, outcome.merged,
           outcome.deviations, (double)clock() / CLOCKS_PER_SEC);
    if (passed)
        return 0;

    if (outcome.failure) {
        const char *schedule = schedule_text();
        printf("  failure: %s\n  to repeat: %s replay %s %s\n", outcome.failure, program,
               scenario->name, schedule);
        replay(schedule);
    } else if (scenario->flaw) {
        printf("  no schedule shows the flaw: %s\n", scenario->flaw);
    } else {
        printf("  no schedule reaches: %s\n", unmet_claim());
    }
    return 1;
}

int main(int argc, char **argv)
{
    /* One write for a report, so that those of parallel runs stay apart. */
    static char buffer[1 << 17];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);

    if (argc == 2 && strcmp(argv[1], "list") == 0) {
        for (const struct scenario *const *at = scenarios_begin; at < scenarios_end; at++)
            puts((*at)->name);
        return 0;
    }
    if (argc == 4 && strcmp(argv[1], "replay") == 0) {
        scenario = find(argv[2]);
        const char *failure = replay(argv[3]);
        printf("  failure: %s\n", failure ? failure : "none");
        return failure != NULL;
    }
    if (argc != 3 || strcmp(argv[1], "replay") == 0) {
        fputs(USAGE, stderr);
        return 2;
    }
    scenario = find(argv[2]);
    return check(argv[0], bound_of(argv[1]));
}
