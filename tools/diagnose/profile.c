/* stile profile */
#include "commands.h"
#include "diagnose/ledger.h"
#include "diagnose/reports.h"
#include "diagnose/session.h"
#include "sys/clock.h"

static const char help[] =
    "Usage: stile profile [OPTION]... [--] CMD [ARG]...\n"
    "Run CMD, and show which locks made its threads wait and which code held them.\n"
    "\n"
    "      --folded FILE     write the holders' stacks to FILE, for flame-graph tools\n"
    "      --json FILE       write the whole profile to FILE as JSON\n"
    "      --html FILE       write one page with the tables and a flame graph\n" COMMON_OPTIONS_HELP
    "\n"
    "The exit status is CMD's, or 125 if stile itself failed, 126 if CMD cannot run\n"
    "or cannot load Stile, and 127 if CMD was not found.\n";

static void finish(struct session *session, struct process *process)
{
    ledger_add(session->state, &process->image, stile__now());
}

static void conclude(struct session *session, json_t *report)
{
    ledger_report(session->state, report);
    print_on_stderr(write_table, report);
}

int profile_main(int argc, char **argv)
{
    static const struct analysis analysis = {TRACE_PROFILE, "stile-profile", NULL, finish,
                                             conclude};
    struct output outputs[] = {{.option = "json", .write = write_json},
                               {.option = "folded", .write = write_folded},
                               {.option = "html", .write = write_html},
                               {0}};
    struct options options = {.help = help, .outputs = outputs};
    struct ledger ledger = {0};
    int status = 0;
    if (!options_parse(&options, argc, argv, &status))
        return status;
    return session_run(
        &(struct session){.analysis = &analysis, .options = &options, .state = &ledger});
}
