/* Chooses the rounds, and watches for one that never ends. */
#include <dlfcn.h>
#include <inttypes.h>
#include <regex.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "soak/soak.h"

enum {
    HANG_SECONDS = 120,
    MAX_WORKLOADS = 128,
};

static const char *const fault_names[FAULTS] = {"signals", "stops",    "cancels",
                                                "forks",   "affinity", "churn"};

static struct entry {
    const struct workload *workload;
    uint64_t rounds, steps;
} entries[MAX_WORKLOADS];
static unsigned entry_count;

static uint64_t seed;
static uint64_t rounds_ended;

void fail(const char *file, int line, const char *what)
{
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    dprintf(STDOUT_FILENO, "FAIL: %s: %s:%d: %s\n  round %" PRIu64 "%s, %u threads, faults:",
            this_round.workload->name, file, line, what, this_round.number,
            this_round.inherited ? " (in a child)" : "", this_round.workers);
    for (int fault = 0; fault < FAULTS; fault++) {
        if (this_round.faults & 1U << fault)
            dprintf(STDOUT_FILENO, " %s", fault_names[fault]);
    }
    dprintf(STDOUT_FILENO, "\n  to try again: make check-soak SEED=%" PRIu64 " ONLY='^%s$$'\n",
            seed, this_round.workload->name);
    abort();
}

/* It counts its naps and not the clock, so time in which the process is stopped is no hang. */
static void *watch(void *unused)
{
    uint64_t seen = 0;
    for (int naps = 0; naps < HANG_SECONDS; naps++) {
        sleep(1);
        uint64_t ended = load(&rounds_ended, RELAXED);
        if (ended != seen)
            naps = 0;
        seen = ended;
    }
    fail(__FILE__, __LINE__, "the round hangs");
    return unused;
}

static _Noreturn void refuse(const char *problem, const char *text)
{
    (void)fprintf(stderr, "soak: %s: '%s'\nusage: soak SECONDS SEED WORKLOAD-REGEX FAULT-REGEX\n",
                  problem, text);
    exit(2);
}

static uint64_t parse_number(const char *text)
{
    errno = 0;
    uint64_t number = strtoull(text, NULL, 10);
    if (!*text || text[strspn(text, "0123456789")] || errno)
        refuse("not a whole number", text);
    return number;
}

static bool matches(const char *pattern, const char *name)
{
    regex_t regex;
    if (regcomp(&regex, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        refuse("not a regular expression", pattern);
    bool found = regexec(&regex, name, 0, NULL, 0) == 0;
    regfree(&regex);
    return found;
}

static void choose_workloads(const char *pattern)
{
    static const struct workload *const lists[] = {lock_workloads, rwlock_workloads,
                                                   wait_workloads, queue_workloads,
                                                   rcu_workloads,  task_workloads};
    for (size_t i = 0; i < sizeof lists / sizeof lists[0]; i++) {
        for (const struct workload *workload = lists[i]; workload->name; workload++) {
            if (entry_count == MAX_WORKLOADS)
                refuse("too many workloads match", pattern);
            if (matches(pattern, workload->name))
                entries[entry_count++].workload = workload;
        }
    }
    if (entry_count == 0)
        refuse("no workload matches", pattern);
}

/* A round depends on the seed, the workload and its own number, and not on which others run. */
static void play(struct entry *entry, unsigned allowed_faults)
{
    uint64_t random = seed;
    for (const char *letter = entry->workload->name; *letter; letter++)
        random = random * 131 + (unsigned char)*letter;
    random = random * 1000003 + entry->rounds;

    this_round = (struct round){.workload = entry->workload, .number = entry->rounds};
    this_round.workers = 2 + 2 * draw(&random, MAX_WORKERS / 2);
    this_round.faults = draw(&random, 1U << FAULTS) & allowed_faults;
    this_round.random = random;
    play_round();

    entry->rounds++;
    entry->steps += (uint64_t)this_round.steps * this_round.workers;
    fetch_add(&rounds_ended, 1, RELAXED);
}

static void report(void)
{
    uint64_t steps = 0;
    for (const struct entry *entry = entries; entry < entries + entry_count; entry++) {
        printf("PASS: %s: %" PRIu64 " rounds, %" PRIu64 " steps\n", entry->workload->name,
               entry->rounds, entry->steps);
        steps += entry->steps;
    }
    printf("%" PRIu64 " rounds, %" PRIu64 " steps; faults:", rounds_ended, steps);
    for (int fault = 0; fault < FAULTS; fault++)
        printf(" %s %" PRIu64, fault_names[fault], faults_dealt[fault]);
    printf("\n");
}

static uint64_t seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec;
}

int main(int argc, char **argv)
{
    if (argc != 5)
        refuse("four arguments are needed", argv[0]);
    uint64_t seconds = parse_number(argv[1]);
    seed = parse_number(argv[2]);
    choose_workloads(argv[3]);
    unsigned allowed_faults = 0;
    for (int fault = 0; fault < FAULTS; fault++)
        allowed_faults |= (unsigned)matches(argv[4], fault_names[fault]) << fault;

    Dl_info provider;
    pthread_t watchdog;
    if (!dladdr(dlsym(RTLD_DEFAULT, "pthread_cond_wait"), &provider) ||
        pthread_create(&watchdog, NULL, watch, NULL) != 0)
        return EXIT_FAILURE;
    dprintf(STDOUT_FILENO, "Seed %" PRIu64 ", for %" PRIu64 " s. POSIX calls go to %s.\n", seed,
            seconds, provider.dli_fname);
    /* To the loader, a preload that fails is only worth a warning. */
    for (unsigned i = 0; i < entry_count; i++) {
        if (entries[i].workload->posix && !strstr(provider.dli_fname, "libstile-pthread"))
            refuse("this workload needs the preload", entries[i].workload->name);
    }

    prepare_faults();
    uint64_t start = seconds_now();
    for (unsigned turn = 0; turn < entry_count || seconds_now() - start < seconds; turn++)
        play(&entries[turn % entry_count], allowed_faults);
    report();
    return EXIT_SUCCESS;
}
