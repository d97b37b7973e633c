/* stile check */
#include <stdlib.h>

#include "analyze/deadlock.h"
#include "analyze/names.h"
#include "analyze/orders.h"
#include "analyze/report.h"
#include "analyze/suppress.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "commands.h"
#include "render/check.h"
#include "traced.h"

#define STATUS_FOUND 66

/* Lock-order findings that are kept. */
#define MAX_FINDINGS 1000

/* Events in one poll from which the ring might fill before the next. */
#define MANY_EVENTS (TRACE_MAX_EVENTS / 256)

static const char help[] =
    "Usage: stile check [OPTION]... [--] CMD [ARG]...\n"
    "Run CMD, and explain any deadlock that happens in it or that could have happened.\n"
    "\n"
    "      --keep            leave a deadlocked program for a debugger, and print its pid\n"
    "      --suppress FILE   ignore the findings that match a pattern in FILE\n"
    "      --json FILE       write the findings to FILE as JSON\n"
    "      --dot FILE        draw the findings in FILE, for Graphviz\n" TRACED_OPTIONS_HELP "\n"
    "A pattern is a line such as lock:NAME, function:NAME, file:NAME, module:NAME or\n"
    "thread:NAME, in which * matches anything.\n"
    "\n"
    "The exit status is 66 if anything was found. Otherwise it is CMD's, or 125 if\n"
    "stile itself failed, 126 if CMD cannot run or cannot load Stile, and 127 if CMD\n"
    "was not found.\n";

struct check {
    bool keep;
    path_list_t suppression_files;

    suppressions_t suppressions;
    struct map reported_code;
    json_t *findings;
    json_t *notes;
    long long suppressed;
    bool any_lock;
    pid_t stuck; /* the first process to deadlock */
};

struct checked_process {
    struct orders orders;
    struct detector detector;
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
        tell_locks_apart(finding);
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
        add_note(check->notes, &process->image, "was not searched, after 1,000 findings");
    accept_findings(check, found);
}

static bool poll_process(struct session *session, struct process *process)
{
    struct check *check = session->state;
    struct checked_process *state = state_of(process);
    size_t events = orders_receive(&state->orders, &process->image.recording);
    if (orders_need_pruning(&state->orders)) {
        find_cycles(session, process);
        orders_prune(&state->orders, &process->image.recording);
    }

    json_t *found = json_array();
    detector_poll(&state->detector, &process->image, process->proc, found,
                  &state->orders.deadlocked);
    if (accept_findings(check, found) && !check->stuck) {
        check->stuck = process->image.pid;
        session->action = check->keep ? LEAVE_PROGRAM : END_PROGRAM;
    }
    return events >= MANY_EVENTS;
}

static void finish(struct session *session, struct process *process)
{
    struct check *check = session->state;
    struct checked_process *state = state_of(process);
    orders_receive(&state->orders, &process->image.recording);
    find_cycles(session, process);
    if (state->orders.overflowed)
        add_note(check->notes, &process->image,
                 "passed the limit on different nestings of locks; later ones were left out");
    if (state->orders.cut_short)
        add_note(check->notes, &process->image,
                 "has lock orders too tangled to search in full; some cycles may be left out");
    note_omissions(check->notes, &process->image);
    check->any_lock |= recording_extent(&process->image.recording, TABLE_LOCKS) > 1;
    orders_free(&state->orders);
    detector_free(&state->detector);
    free(state);
}

static int run_check(struct session *session, struct output *outputs)
{
    struct check *check = session->state;
    for (size_t i = 0; i < check->suppression_files.count; i++) {
        if (!suppressions_read(&check->suppressions, check->suppression_files.items[i]))
            return STATUS_STILE_FAILED;
    }
    int status = traced_run(session, outputs);
    if (status != 0)
        return status;

    json_t *report = new_report("stile-check", session, check->notes);
    json_object_set_new(report, "suppressed", json_integer(check->suppressed));
    json_object_set(report, "findings", check->findings);
    describe_modules(report);
    write_check_summary(stderr, report,
                        (struct check_ending){check->any_lock, check->stuck, check->keep});
    return traced_finish(session, outputs, report,
                         json_array_size(check->findings) > 0 ? STATUS_FOUND : 0);
}

int check_main(int argc, char **argv)
{
    struct check check = {.findings = json_array(), .notes = json_array()};
    struct session session = {
        .mode = TRACE_CHECK, .state = &check, .poll = poll_process, .finish = finish};
    const struct option_spec options[] = {
        {"keep", .flag = &check.keep},
        {"suppress", .paths = &check.suppression_files},
        TRACED_OPTIONS(session),
        {0},
    };
    struct output outputs[] = {
        {.option = "json", .write = write_json},
        {.option = "dot", .write = write_dot},
        {0},
    };
    int status = 0;
    session.command = options_parse(&(struct syntax){help, options, outputs}, argc, argv, &status);
    if (session.command)
        status = run_check(&session, outputs);
    json_decref(check.findings);
    json_decref(check.notes);
    map_clear(&check.reported_code);
    suppressions_free(&check.suppressions);
    free(check.suppression_files.items);
    return status;
}
