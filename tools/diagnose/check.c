/* stile check */
#include <stdlib.h>

#include "commands.h"
#include "diagnose/deadlock.h"
#include "diagnose/orders.h"
#include "diagnose/reports.h"
#include "diagnose/session.h"
#include "diagnose/suppress.h"
#include "diagnose/text.h"
#include "message.h"

#define STATUS_FOUND 66

/* Lock-order findings that are kept. */
#define MAX_FINDINGS 1000

/* Events in one look from which the ring might fill before the next. */
#define FLOOD (TRACE_MAX_EVENTS / 256)

static const char help[] =
    "Usage: stile check [OPTION]... [--] CMD [ARG]...\n"
    "Run CMD, and explain any deadlock that happens in it or that could have happened.\n"
    "\n"
    "      --keep            leave a deadlocked program for a debugger, and print its pid\n"
    "      --suppress FILE   ignore the findings that match a pattern in FILE\n"
    "      --json FILE       write the findings to FILE as JSON\n"
    "      --dot FILE        draw the findings in FILE, for Graphviz\n" COMMON_OPTIONS_HELP "\n"
    "A pattern is a line such as lock:NAME, function:NAME, file:NAME, module:NAME or\n"
    "thread:NAME, in which * matches anything.\n"
    "\n"
    "The exit status is 66 if anything was found. Otherwise it is CMD's, or 125 if\n"
    "stile itself failed, 126 if CMD cannot run or cannot load Stile, and 127 if CMD\n"
    "was not found.\n";

struct check {
    suppressions_t suppressions;
    struct map reported_code;
    json_t *findings;
    long long suppressed;
    bool any_lock;
    pid_t stuck; /* the first process to deadlock */
};

struct checked_process {
    struct orders orders;
    struct watch watch;
};

static struct checked_process *state_of(struct process *process)
{
    if (!process->state)
        process->state = allocate(1, sizeof(struct checked_process));
    return process->state;
}

/* Prints and keeps those of `found` that are not suppressed. Returns whether there were any. */
static bool accept_findings(struct check *check, json_t *found)
{
    size_t before = json_array_size(check->findings);
    size_t i;
    json_t *finding;
    json_array_foreach (found, i, finding) {
        if (suppressions_match(&check->suppressions, finding)) {
            check->suppressed++;
        } else {
            print_on_stderr(write_finding, finding);
            json_array_append(check->findings, finding);
        }
    }
    json_decref(found);
    return json_array_size(check->findings) > before;
}

static void find_cycles(struct session *session, struct process *process)
{
    struct check *check = session->state;
    json_t *found = json_array();
    if (json_array_size(check->findings) < MAX_FINDINGS)
        orders_find_cycles(&state_of(process)->orders, &process->image, &check->reported_code,
                           found);
    else
        add_note(session->notes, &process->image, "was not searched, after 1,000 findings");
    accept_findings(check, found);
}

static bool look(struct session *session, struct process *process)
{
    struct check *check = session->state;
    struct checked_process *state = state_of(process);
    size_t events = orders_receive(&state->orders, &process->image.recording);
    if (orders_are_crowded(&state->orders)) {
        find_cycles(session, process);
        orders_forget_dead(&state->orders, &process->image.recording);
    }

    json_t *found = json_array();
    watch_look(&state->watch, &process->image, process->proc, found, &state->orders.deadlocked);
    if (accept_findings(check, found) && !check->stuck) {
        check->stuck = process->image.pid;
        session->verdict = session->options->keep ? LEAVE_PROGRAM : END_PROGRAM;
    }
    return events >= FLOOD;
}

static void finish(struct session *session, struct process *process)
{
    struct check *check = session->state;
    struct checked_process *state = state_of(process);
    orders_receive(&state->orders, &process->image.recording);
    find_cycles(session, process);
    if (state->orders.overflowed)
        add_note(session->notes, &process->image,
                 "passed the limit on different nestings of locks; later ones were left out");
    if (state->orders.cut_short)
        add_note(session->notes, &process->image,
                 "has lock orders too tangled to search in full; some cycles may be left out");
    check->any_lock |= recording_extent(&process->image.recording, TABLE_LOCKS) > 1;
    orders_free(&state->orders);
    watch_free(&state->watch);
    free(state);
}

static void conclude(struct session *session, json_t *report)
{
    struct check *check = session->state;
    long long count = (long long)json_array_size(check->findings);
    json_object_set_new(report, "suppressed", json_integer(check->suppressed));
    json_object_set(report, "findings", check->findings);
    print_notes(stderr, report);

    char *total =
        count ? format_text("%lld finding%s", count, plural(count))
              : format_text("no deadlock found%s", check->any_lock ? "" : "; no lock was seen");
    char *suppressed =
        format_text(check->suppressed ? " (%lld suppressed)" : "%.0lld", check->suppressed);
    if (session->verdict == LEAVE_PROGRAM)
        complain("%s%s; pid %d is left as it is: gdb -p %d", total, suppressed, (int)check->stuck,
                 (int)check->stuck);
    else
        complain("%s%s%s", total, suppressed, check->stuck ? "; the program was ended" : "");
    free(suppressed);
    free(total);
    session->status = count ? STATUS_FOUND : 0;
}

static bool read_suppressions(struct check *check, const struct options *options)
{
    for (size_t i = 0; i < options->suppression_files.count; i++) {
        if (!suppressions_read(&check->suppressions, options->suppression_files.items[i]))
            return false;
    }
    return true;
}

int check_main(int argc, char **argv)
{
    static const struct analysis analysis = {TRACE_CHECK, "stile-check", look, finish, conclude};
    struct output outputs[] = {
        {.option = "json", .write = write_json}, {.option = "dot", .write = write_dot}, {0}};
    struct options options = {.help = help, .outputs = outputs, .checks = true};
    struct check check = {.findings = json_array()};
    int status = 0;
    if (options_parse(&options, argc, argv, &status)) {
        struct session session = {.analysis = &analysis, .options = &options, .state = &check};
        status = read_suppressions(&check, &options) ? session_run(&session) : STATUS_STILE_FAILED;
    }
    json_decref(check.findings);
    map_clear(&check.reported_code);
    suppressions_free(&check.suppressions);
    free(options.suppression_files.items);
    return status;
}
