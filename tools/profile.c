/* stile profile */
#include <stdlib.h>

#include "analyze/contention.h"
#include "analyze/report.h"
#include "commands.h"
#include "observe/tasks.h"
#include "render/profile.h"
#include "sys/clock.h"
#include "traced.h"

static const char help[] =
    "Usage: stile profile [OPTION]... [--] CMD [ARG]...\n"
    "Run CMD, and say whether locks held it back, which ones, and whose code held them.\n"
    "\n"
    "      --folded FILE     write the holders' stacks to FILE, for flame-graph tools\n"
    "      --json FILE       write the whole profile to FILE as JSON\n"
    "      --html FILE       write one page with the tables and a flame graph\n"
    "      --trace FILE      write each wait and long hold to FILE, for "
    "Perfetto\n" TRACED_OPTIONS_HELP "\n"
    "The exit status is CMD's, or 125 if stile itself failed, 126 if CMD cannot run\n"
    "or cannot load Stile, and 127 if CMD was not found.\n";

/* Threads are counted at each poll. For this long those come soon, so that a short run has many. */
#define EARLY_POLLS (300 * MILLISECONDS)

struct profile {
    struct contention contention;
    json_t *notes;
};

struct thread_count {
    int64_t taken;
    int64_t threads;
};

static void count_threads(struct session *session, struct process *process, int64_t now)
{
    struct profile *profile = session->state;
    struct thread_count *latest = process->state;
    if (!latest) {
        int64_t started = process->image.recording.started;
        latest = process->state = allocate(1, sizeof *latest);
        *latest = (struct thread_count){started > session->started ? started : now, 1};
    }
    int64_t threads = process->proc >= 0 ? (int64_t)count_live_threads(process->proc) : 0;
    threads = threads ? threads : latest->threads;
    if (now > latest->taken)
        add_time(&profile->contention.thread_time,
                 (now - latest->taken) * (latest->threads + threads) / 2);
    *latest = (struct thread_count){now, threads};
}

static bool poll_process(struct session *session, struct process *process)
{
    int64_t now = stile__now();
    count_threads(session, process, now);
    return now - session->started < EARLY_POLLS;
}

static void finish(struct session *session, struct process *process)
{
    struct profile *profile = session->state;
    /* Once the run is over, the time that it takes to describe other processes is no part of it. */
    int64_t now = session->duration ? session->started + session->duration : stile__now();
    count_threads(session, process, now);
    free(process->state);
    profile->contention.started = session->started;
    contention_add(&profile->contention, &process->image, now);
    note_omissions(profile->notes, &process->image);
}

static int run_profile(struct session *session, struct output *outputs)
{
    struct profile *profile = session->state;
    int status = traced_run(session, outputs);
    if (status != 0)
        return status;
    json_t *report = new_report("stile-profile", session, profile->notes);
    contention_report(&profile->contention, report);
    print_on_stderr(write_table, report);
    return traced_finish(session, outputs, report, 0);
}

int profile_main(int argc, char **argv)
{
    struct profile profile = {.notes = json_array()};
    struct session session = {
        .mode = TRACE_PROFILE, .state = &profile, .poll = poll_process, .finish = finish};
    const struct option_spec options[] = {TRACED_OPTIONS(session), {0}};
    struct output outputs[] = {
        {.option = "trace", .write = write_trace},
        {.option = "json", .write = write_profile_json},
        {.option = "folded", .write = write_folded},
        {.option = "html", .write = write_html},
        {0},
    };
    int status = 0;
    session.command =
        options_parse(&(struct syntax){help, options, outputs, false}, argc, argv, &status);
    profile.contention.spans.wanted = outputs[0].path;
    session.mode |= outputs[0].path ? TRACE_WITH_SPANS : 0;
    if (session.command)
        status = run_profile(&session, outputs);
    json_decref(profile.notes);
    return status;
}
