/* stile profile */

#include "render/profile.h"
#include "analyze/contention.h"
#include "analyze/names.h"
#include "analyze/report.h"
#include "commands.h"
#include "sys/clock.h"
#include "traced.h"

static const char help[] =
    "Usage: stile profile [OPTION]... [--] CMD [ARG]...\n"
    "Run CMD, and show which locks made its threads wait and which code held them.\n"
    "\n"
    "      --folded FILE     write the holders' stacks to FILE, for flame-graph tools\n"
    "      --json FILE       write the whole profile to FILE as JSON\n"
    "      --html FILE       write one page with the tables and a flame graph\n" TRACED_OPTIONS_HELP
    "\n"
    "The exit status is CMD's, or 125 if stile itself failed, 126 if CMD cannot run\n"
    "or cannot load Stile, and 127 if CMD was not found.\n";

struct profile {
    struct contention contention;
    json_t *notes;
};

static void finish(struct session *session, struct process *process)
{
    struct profile *profile = session->state;
    contention_add(&profile->contention, &process->image, stile__now());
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
    describe_modules(report);
    print_on_stderr(write_table, report);
    return traced_finish(session, outputs, report, 0);
}

int profile_main(int argc, char **argv)
{
    struct profile profile = {.notes = json_array()};
    struct session session = {.mode = TRACE_PROFILE, .state = &profile, .finish = finish};
    const struct option_spec options[] = {TRACED_OPTIONS(session), {0}};
    struct output outputs[] = {
        {.option = "json", .write = write_json},
        {.option = "folded", .write = write_folded},
        {.option = "html", .write = write_html},
        {0},
    };
    int status = 0;
    session.command =
        options_parse(&(struct syntax){help, options, outputs, false}, argc, argv, &status);
    if (session.command)
        status = run_profile(&session, outputs);
    json_decref(profile.notes);
    return status;
}
