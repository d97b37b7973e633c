#include "analyze/shake_jobs.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/json.h"
#include "base/message.h"

static void give_up(struct jobs *jobs, const char *what)
{
    complain("cannot %s: %s", what, strerror(errno));
    jobs->status = STATUS_STILE_FAILED;
}

void jobs_open(struct jobs *jobs)
{
    static const int stops[] = {SIGHUP, SIGINT, SIGTERM};
    sigset_t caught;
    sigemptyset(&caught);
    for (size_t i = 0; i < sizeof stops / sizeof *stops; i++) {
        struct sigaction action;
        if (sigaction(stops[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&caught, stops[i]);
    }
    sigprocmask(SIG_BLOCK, &caught, &jobs->mask);
    jobs->signals = signalfd(-1, &caught, SFD_CLOEXEC | SFD_NONBLOCK);
    if (jobs->signals < 0)
        give_up(jobs, "watch for signals");
}

/* A file can be read again by every run. Nothing else can. */
static void redirect_input(void)
{
    struct stat file;
    bool is_file = fstat(STDIN_FILENO, &file) == 0 && S_ISREG(file.st_mode);
    int input = open(is_file ? "/proc/self/fd/0" : "/dev/null", O_RDONLY | O_CLOEXEC);
    if (is_file)
        lseek(input, lseek(STDIN_FILENO, 0, SEEK_CUR), SEEK_SET);
    dup2(input, STDIN_FILENO);
}

static _Noreturn void run_job(const struct jobs *jobs, struct trial *trial)
{
    for (size_t i = 0; i < jobs->running.count; i++)
        close(jobs->running.items[i]->result);
    setsid();
    sigprocmask(SIG_SETMASK, &jobs->mask, NULL);
    redirect_input();
    dup2(trial->output, STDOUT_FILENO);
    dup2(trial->output, STDERR_FILENO);
    /* Shrinking makes it fail dozens of times. A replay may dump core. */
    struct rlimit core;
    if (getrlimit(RLIMIT_CORE, &core) == 0)
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, core.rlim_max});
    trial_run(trial, &jobs->settings);
    FILE *result = fdopen(trial->result, "w");
    _exit(!result || json_dumpf(trial->outcome, result, JSON_COMPACT) != 0 || fclose(result) != 0);
}

void jobs_start(struct jobs *jobs, const struct plan *plan)
{
    struct trial *trial = jobs->status ? NULL : trial_new(plan);
    if (!trial) {
        jobs->status = jobs->status ? jobs->status : STATUS_STILE_FAILED;
        return;
    }
    int ends[2] = {-1, -1};
    trial->output = memfd_create("output", MFD_CLOEXEC);
    if (trial->output < 0 || fcntl(trial->output, F_SETFL, O_APPEND) != 0 ||
        pipe2(ends, O_CLOEXEC) != 0 || (trial->runner = fork()) < 0)
        give_up(jobs, "start a run");
    bool is_runner = !jobs->status && trial->runner == 0;
    trial->result = ends[is_runner];
    if (ends[!is_runner] >= 0)
        close(ends[!is_runner]);
    if (is_runner)
        run_job(jobs, trial);
    APPEND(jobs->running, trial);
}

/* Why CMD could not start is in the output. */
static void check_outcome(struct jobs *jobs, const struct trial *trial)
{
    if (!trial->outcome) {
        complain("the process that watched a run was killed");
        jobs->status = STATUS_STILE_FAILED;
    } else if ((jobs->status = (int)number_at(trial->outcome, "status"))) {
        json_t *lines = job_output(trial), *line;
        size_t i;
        json_array_foreach (lines, i, line)
            fprintf(stderr, "%s\n", json_string_value(line));
        json_decref(lines);
    }
}

static struct trial *collect(struct jobs *jobs, size_t place)
{
    struct trial *trial = jobs->running.items[place];
    jobs->running.items[place] = jobs->running.items[--jobs->running.count];
    FILE *result = fdopen(trial->result, "r");
    if (!result)
        exit_out_of_memory();
    trial->outcome = json_loadf(result, 0, NULL);
    fclose(result);
    trial->result = -1;
    check_outcome(jobs, trial);
    if (!jobs->status)
        return trial;
    trial_free(trial);
    return NULL;
}

struct trial *jobs_await(struct jobs *jobs)
{
    size_t count = jobs->running.count;
    if (jobs->status || count == 0)
        return NULL;
    struct pollfd *sources = allocate(count + 1, sizeof *sources);
    for (size_t i = 0; i < count; i++)
        sources[i] = (struct pollfd){jobs->running.items[i]->result, POLLIN, 0};
    sources[count] = (struct pollfd){jobs->signals, POLLIN, 0};
    if (TEMP_FAILURE_RETRY(poll(sources, count + 1, -1)) < 0)
        give_up(jobs, "wait for a run");
    size_t place = 0;
    while (place < count && !sources[place].revents)
        place++;
    free(sources);

    struct signalfd_siginfo info;
    if (read(jobs->signals, &info, sizeof info) == sizeof info) {
        jobs->signal = (int)info.ssi_signo;
        jobs->status = 128 + jobs->signal;
    }
    return jobs->status || place == count ? NULL : collect(jobs, place);
}

void jobs_cancel(struct jobs *jobs)
{
    while (jobs->running.count > 0)
        trial_free(jobs->running.items[--jobs->running.count]);
}

void jobs_close(struct jobs *jobs)
{
    jobs_cancel(jobs);
    free(jobs->running.items);
    close(jobs->signals);
    if (jobs->signal) {
        raise(jobs->signal);
        sigprocmask(SIG_SETMASK, &jobs->mask, NULL);
    }
}

json_t *job_output(const struct trial *trial)
{
    json_t *lines = json_array();
    off_t start = lseek(trial->output, 0, SEEK_END) - OUTPUT_KEPT;
    char *text = allocate(OUTPUT_KEPT + 1, 1);
    ssize_t size = pread(trial->output, text, OUTPUT_KEPT, start > 0 ? start : 0);
    for (ssize_t i = 0; i < size; i++) {
        if (text[i] == '\0' || text[i] == '\t' || text[i] == '\r')
            text[i] = ' ';
    }
    for (char *rest = text; rest && *rest;)
        json_array_append_new(lines, json_text(strsep(&rest, "\n")));
    free(text);
    return lines;
}
