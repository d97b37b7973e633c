/* stile shake */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "analyze/names.h"
#include "analyze/shake_describe.h"
#include "analyze/shake_hunt.h"
#include "analyze/shake_plan.h"
#include "base/json.h"
#include "base/message.h"
#include "commands.h"
#include "launch/program.h"
#include "render/shake.h"
#include "traced.h"

#define DEFAULT_RUNS 200
#define MOST_JOBS    256

static const char help[] =
    "Usage: stile shake [OPTION]... [--] CMD [ARG]...\n"
    "       stile shake --replay FILE [--keep] [--] CMD [ARG]...\n"
    "Run CMD again and again, pausing its threads at different synchronization calls,\n"
    "until it fails. Then find the fewest pauses that make it fail, and explain them.\n"
    "\n"
    "      --runs N          give up after N runs (200)\n"
    "      --seed S          draw the pauses from this number (a random one)\n"
    "      --timeout SECONDS fail a run that takes this long (10, or 10 times the first run)\n"
    "      --jobs J          make J runs at a time (1)\n"
    "      --save FILE       write the failing plan to FILE (shake-HASH.json)\n"
    "      --json FILE       write the report to FILE as JSON\n"
    "      --replay FILE     run CMD once, with the plan in FILE\n"
    "      --keep            leave a replay that hangs for a debugger, and print its "
    "pid\n" TRACED_OPTIONS_HELP "\n"
    "A run fails by a status other than 0, a signal, a deadlock or the time-out.\n"
    "To debug a crash: stile shake --replay FILE -- gdb --args CMD [ARG]...\n"
    "\n"
    "The exit status is 66 if a run failed, and 0 if none did. It is 125 if stile\n"
    "itself failed or the plan was refused, 126 if CMD cannot run or cannot load\n"
    "Stile, and 127 if CMD was not found.\n";

enum {
    JSON_OUTPUT,
    PLAN_OUTPUT,
};

struct shake {
    const char *runs, *seed, *timeout, *jobs, *replay;
    struct trial_settings settings;
    struct output outputs[3];
};

/* Leaves `*number` alone if the option was not given. */
static bool read_number(const char *option, const char *text, long long least, long long most,
                        long long *number)
{
    char *end = NULL;
    errno = 0;
    if (text)
        *number = strtoll(text, &end, 10);
    if (!text || (!*end && !errno && *number >= least && *number <= most))
        return true;
    usage_error("shake", "--%s needs a whole number from %lld to %lld, not '%s'", option, least,
                most, text);
    return false;
}

static json_t *new_shake_report(const struct shake *shake, const struct trial *trial, json_t *notes)
{
    json_t *command = json_array();
    for (char **word = shake->settings.command; *word; word++)
        json_array_append_new(command, json_text(*word));
    return json_pack("{ss si so sO? so sO}", "format", "stile-shake", "version", 1, "command",
                     command, "failure", trial ? trial_failure(trial) : NULL, "pauses",
                     trial ? describe_pauses(&trial->plan, trial->run.memory) : json_array(),
                     "notes", notes);
}

static int finish_report(struct shake *shake, json_t *report, bool failed)
{
    bool written = outputs_write(shake->outputs, report);
    if (!failed)
        json_object_del(report, "failure");
    print_on_stderr(write_shake_report, report);
    json_decref(report);
    return failed ? STATUS_FOUND : written ? 0 : STATUS_STILE_FAILED;
}

/* The search */

static void show_progress(const char *stage, unsigned done, unsigned total)
{
    if (!isatty(STDERR_FILENO))
        return;
    if (total)
        fprintf(stderr, "\rstile: %s: %u of %u runs\033[K", stage, done, total);
    else if (stage)
        fprintf(stderr, "\rstile: a run failed; %s: run %u\033[K", stage, done + 1);
    else
        fputs("\r\033[K", stderr);
}

static void append_quoted(char **line, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
    bool quoted = !*word || word[strspn(word, plain)];
    append_text(line, " %s", quoted ? "'" : "");
    for (; *word; word++)
        append_text(line, *word == '\'' ? "'\\'%c" : "%c", *word);
    append_text(line, "%s", quoted ? "'" : "");
}

static json_t *replay_command(const struct shake *shake)
{
    char *line = format_text("stile shake%s%s --replay", shake->settings.force ? " --force" : "",
                             shake->settings.wait_all ? " --wait-all" : "");
    append_quoted(&line, shake->outputs[PLAN_OUTPUT].path);
    append_text(&line, " --");
    for (char **word = shake->settings.command; *word; word++)
        append_quoted(&line, *word);
    return json_own_text(line);
}

/* Returns the name that it chose for the file, if --save gave none. To be freed. */
static char *add_plan(struct shake *shake, json_t *report, const struct trial *trial)
{
    struct saved_plan saved = {trial->plan, number_at(trial_failure(trial), "timeout_ns"),
                               plan_binaries(&trial->plan, trial->run.memory)};
    json_t *plan = plan_to_json(&saved);
    json_decref(saved.binaries);
    json_object_set_new(report, "plan", plan);

    struct output *output = &shake->outputs[PLAN_OUTPUT];
    char *name = NULL;
    if (!output->path && trial->plan.count > 0) {
        output->path = name = format_text("%sshake-%.8s.json", access(".", W_OK) ? "/tmp/" : "",
                                          text_at(plan, "checksum"));
        outputs_open(output);
    }
    if (output->file)
        json_object_set_new(report, "replay", replay_command(shake));
    return name;
}

static json_t *describe_rate(struct rate rate)
{
    return json_pack("{sI sI}", "failures", (json_int_t)rate.failures, "runs",
                     (json_int_t)rate.runs);
}

static int report_hunt(struct shake *shake, const struct hunt *hunt, long long seed)
{
    json_t *report = new_shake_report(shake, hunt->failed, hunt->notes);
    json_object_update_new(report, json_pack("{sI sO sI sI sI}", "seed", seed, "durations_ns",
                                             hunt->durations, "runs", (json_int_t)hunt->runs,
                                             "pauses_taken", hunt->pauses_taken, "sites",
                                             (json_int_t)search_site_count(&hunt->search)));
    char *name = NULL;
    if (hunt->failed) {
        json_object_update_new(report, json_pack("{so so so}", "output", job_output(hunt->failed),
                                                 "unshaken", describe_rate(hunt->unshaken),
                                                 "reproduced", describe_rate(hunt->reproduced)));
        describe_modules(report);
        name = add_plan(shake, report, hunt->failed);
    } else {
        outputs_abandon(&shake->outputs[PLAN_OUTPUT]);
        shake->outputs[PLAN_OUTPUT].file = NULL;
    }
    int status = finish_report(shake, report, hunt->failed);
    free(name);
    return status;
}

static int run_search(struct shake *shake)
{
    long long runs = DEFAULT_RUNS, seed = (uint32_t)hash_step(0, (uint64_t)stile__now()), jobs = 1;
    if (shake->settings.keep)
        return usage_error("shake", "--keep needs --replay");
    if (!read_number("runs", shake->runs, 1, INT_MAX, &runs) ||
        !read_number("seed", shake->seed, 0, LLONG_MAX, &seed) ||
        !read_number("jobs", shake->jobs, 1, MOST_JOBS, &jobs))
        return STATUS_STILE_FAILED;
    if (!traced_open(shake->outputs))
        return STATUS_STILE_FAILED;

    struct hunt hunt = {.jobs.settings = shake->settings,
                        .search.random = (uint64_t)seed,
                        .most_runs = (unsigned)runs,
                        .most_jobs = (unsigned)jobs,
                        .show_progress = show_progress,
                        .durations = json_array(),
                        .notes = json_array()};
    jobs_open(&hunt.jobs);
    hunt_run(&hunt);
    show_progress(NULL, 0, 0);
    int status = hunt.jobs.status;
    if (hunt.failed || !status || hunt.jobs.signal)
        status = report_hunt(shake, &hunt, seed);
    else
        outputs_abandon(shake->outputs);
    trial_free(hunt.failed);
    search_free(&hunt.search);
    json_decref(hunt.durations);
    json_decref(hunt.notes);
    jobs_close(&hunt.jobs);
    return status;
}

/* A replay */

/* Takes over `error`. */
static bool refuses(const struct shake *shake, char *error)
{
    if (error)
        complain("cannot replay %s: %s", shake->replay, error);
    free(error);
    return error;
}

/* If CMD is a copy of one of the plan's binaries, the original no longer matters. */
static char *check_binaries(const struct saved_plan *saved, const char *command)
{
    char *found = NULL;
    char *program = program_find(command, &found) == 0 ? realpath(found, NULL) : NULL;
    char *error = program ? plan_check_binary(saved, program) : NULL;
    for (size_t i = 0; !error && i < json_array_size(saved->binaries); i++) {
        const char *path = text_at(json_array_get(saved->binaries, i), "path");
        if (!program || strcmp(basename(path), basename(program)) != 0)
            error = plan_check_binary(saved, path);
    }
    free(program);
    free(found);
    return error;
}

static long long hung_process(const json_t *failure)
{
    const json_t *finding = json_array_get(json_object_get(failure, "findings"), 0);
    return number_at(
        json_object_get(finding ? finding : json_object_get(failure, "explanation"), "process"),
        "pid");
}

static int replay_plan(struct shake *shake, const struct saved_plan *saved)
{
    if (refuses(shake, check_binaries(saved, shake->settings.command[0])) ||
        !traced_open(shake->outputs))
        return STATUS_STILE_FAILED;
    if (!shake->timeout)
        shake->settings.timeout = saved->timeout;
    struct trial *trial = trial_new(&saved->plan);
    if (trial)
        trial_run(trial, &shake->settings);
    int status = trial ? (int)number_at(trial->outcome, "status") : STATUS_STILE_FAILED;
    if (status == 0 && refuses(shake, plan_check_run(saved, trial->run.memory)))
        status = STATUS_STILE_FAILED;
    if (status == 0) {
        json_t *report = new_shake_report(shake, trial, json_object_get(trial->outcome, "notes"));
        json_object_set_new(report, "planned", json_integer(saved->plan.count));
        if (shake->settings.keep)
            json_object_set_new(report, "kept", json_integer(hung_process(trial_failure(trial))));
        describe_modules(report);
        status = finish_report(shake, report, trial_failure(trial));
    } else {
        outputs_abandon(shake->outputs);
    }
    trial_free(trial);
    return status;
}

static int run_replay(struct shake *shake)
{
    if (shake->runs || shake->seed || shake->jobs || shake->outputs[PLAN_OUTPUT].path)
        return usage_error("shake",
                           "--replay makes one run of a saved plan, so it takes no --runs, "
                           "--seed, --jobs or --save");
    struct saved_plan saved;
    if (refuses(shake, plan_read(&saved, shake->replay)))
        return STATUS_STILE_FAILED;
    int status = replay_plan(shake, &saved);
    json_decref(saved.binaries);
    return status;
}

int shake_main(int argc, char **argv)
{
    struct shake shake = {.outputs = {[JSON_OUTPUT] = {.option = "json", .write = write_json},
                                      [PLAN_OUTPUT] = {.option = "save", .write = write_plan}}};
    const struct option_spec options[] = {
        {"runs", .value = &shake.runs},       {"seed", .value = &shake.seed},
        {"timeout", .value = &shake.timeout}, {"jobs", .value = &shake.jobs},
        {"replay", .value = &shake.replay},   {"keep", .flag = &shake.settings.keep},
        TRACED_OPTIONS(shake.settings),       {0},
    };
    int status = 0;
    shake.settings.command =
        options_parse(&(struct syntax){help, options, shake.outputs, false}, argc, argv, &status);
    if (!shake.settings.command)
        return status;
    if (shake.timeout &&
        (!read_seconds(shake.timeout, &shake.settings.timeout) || shake.settings.timeout == 0))
        return usage_error("shake", "--timeout needs a number of seconds above 0, not '%s'",
                           shake.timeout);
    return shake.replay ? run_replay(&shake) : run_search(&shake);
}
