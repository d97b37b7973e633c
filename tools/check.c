/* stile check */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "analyze/deadlock.h"
#include "analyze/explain.h"
#include "analyze/names.h"
#include "analyze/orders.h"
#include "analyze/report.h"
#include "analyze/signature.h"
#include "analyze/suppress.h"
#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"
#include "commands.h"
#include "render/check.h"
#include "traced.h"

#define DEFAULT_STALL (10 * SECONDS)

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
    "      --write-suppressions FILE\n"
    "                        write a pattern for each of this run's findings to FILE\n"
    "      --stall SECONDS   report a wait for a lock that lasts this long (10; 0 for never)\n"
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
    const char *stall_option;

    int64_t stall_time;
    suppressions_t suppressions;
    struct detector detector;
    struct map reported_code;
    json_t *findings;
    json_t *signatures; /* of those, and of the suppressed ones */
    json_t *stalls;
    json_t *interrupted; /* what the threads were doing then */
    json_t *cut_off;     /* the same, when a process last ended in the middle of a long wait */
    int64_t cut_off_at;  /* the time of that snapshot */
    json_t *untraced;    /* notes, each withdrawn if its process was only slow to start */
    json_t *notes;
    long long suppressed;
    bool any_lock;
    pid_t stuck; /* the first process to deadlock */
};

static struct orders *orders_of(struct process *process)
{
    if (!process->state)
        process->state = allocate(1, sizeof(struct orders));
    return process->state;
}

/* Prints and keeps those of `found` that are not suppressed. Returns the first of them, or NULL. */
static const json_t *accept_findings(struct check *check, json_t *found)
{
    size_t before = json_array_size(check->findings);
    size_t i;
    json_t *finding;
    json_array_foreach (found, i, finding) {
        tell_locks_apart(finding);
        json_append_unique(check->signatures, add_signature(finding), SIZE_MAX);
        if (suppressions_match(&check->suppressions, finding)) {
            check->suppressed++;
        } else {
            print_on_stderr(write_finding, finding);
            json_array_append(check->findings, finding);
        }
    }
    json_decref(found);
    return json_array_get(check->findings, before);
}

static void accept_stalls(struct check *check, json_t *stalls)
{
    size_t i;
    json_t *stall;
    json_array_foreach (stalls, i, stall) {
        if (json_array_size(check->stalls) < MAX_FINDINGS &&
            !suppressions_match(&check->suppressions, stall)) {
            print_on_stderr(write_finding, stall);
            json_array_append(check->stalls, stall);
        }
    }
    json_decref(stalls);
}

static void find_cycles(struct session *session, struct process *process)
{
    struct check *check = session->state;
    json_t *found = json_array();
    if (json_array_size(check->findings) < MAX_FINDINGS)
        orders_find_cycles(orders_of(process), &process->image, &check->reported_code, found);
    else
        add_note(check->notes, &process->image, "was not searched, after 1,000 findings");
    accept_findings(check, found);
}

static bool poll_process(struct session *session, struct process *process)
{
    struct orders *orders = orders_of(process);
    size_t events = orders_receive(orders, &process->image.recording);
    if (orders_need_pruning(orders)) {
        find_cycles(session, process);
        orders_prune(orders, &process->image.recording);
    }
    return events >= MANY_EVENTS;
}

/* The order of their locks needs no report of its own. */
static void note_deadlocked_locks(struct session *session, const struct wait_graph *graph)
{
    for (size_t i = 0; i < graph->deadlocks.count; i++) {
        const thread_list_t *members = &graph->deadlocks.items[i].members;
        for (size_t j = 0; j < members->count; j++) {
            const struct wait_thread *member = members->items[j];
            struct process *process = session_process(session, member->process->status.pid);
            if (process)
                map_add(&orders_of(process)->deadlocked, member->wait.address);
        }
    }
}

/* The session knows only those that were traced. */
static void kill_descendants(const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->processes.count; i++) {
        const struct wait_process *process = snapshot->processes.items[i];
        struct process_status now;
        if (process->own && read_process_status(process->status.pid, &now) &&
            now.started == process->status.started)
            kill(now.pid, SIGKILL);
    }
}

static void watch(struct session *session)
{
    struct check *check = session->state;
    struct detector *detector = &check->detector;
    if (!detector_poll(detector))
        return;
    note_untraced(check->untraced, &detector->snapshot);
    note_deadlocked_locks(session, &detector->graph);
    const json_t *first = accept_findings(check, detector_new_deadlocks(detector));
    if (first) {
        check->stuck = (pid_t)number_at(json_object_get(first, "process"), "pid");
        session->action = check->keep ? LEAVE_PROGRAM : END_PROGRAM;
        if (!check->keep)
            kill_descendants(&detector->snapshot);
    } else if (check->stall_time) {
        accept_stalls(check, detector_new_stalls(detector, check->stall_time));
    }
}

static void print_interrupted(struct check *check, json_t *explanation)
{
    check->interrupted = explanation;
    fputs("\nstile: interrupted. This is what the program was waiting for.\n", stderr);
    print_on_stderr(write_timed_explanation, explanation);
    fputc('\n', stderr);
}

static void explain_waits(void *state)
{
    struct check *check = state;
    const struct detector *detector = &check->detector;
    if (!check->interrupted && detector->snapshot.processes.count > 0)
        print_interrupted(check, explain(&detector->snapshot, &detector->graph));
}

/* Only its parent learns whether a process was killed, so its waits are kept until CMD ends. */
static void note_unfinished_waits(struct session *session, pid_t pid)
{
    struct check *check = session->state;
    const struct detector *detector = &check->detector;
    if (detector_saw_killed_waiting(detector, pid, false)) {
        explain_waits(check);
    } else if (!check->interrupted && check->cut_off_at != detector->snapshot.time &&
               detector_saw_killed_waiting(detector, pid, true)) {
        json_decref(check->cut_off);
        check->cut_off = explain(&detector->snapshot, &detector->graph);
        check->cut_off_at = detector->snapshot.time;
    }
}

/* By a signal, or with the status by which a shell or timeout(1) says that its command was. */
static bool was_killed(const struct child *child)
{
    const int timed_out = 124, signalled = 128;
    return child->ended && (child_status(child) == timed_out || child_status(child) > signalled);
}

static void finish(struct session *session, struct process *process)
{
    struct check *check = session->state;
    struct orders *orders = orders_of(process);
    if (session->action == KEEP_FOLLOWING)
        note_unfinished_waits(session, process->image.pid);
    orders_receive(orders, &process->image.recording);
    find_cycles(session, process);
    if (orders->overflowed)
        add_note(check->notes, &process->image,
                 "passed the limit on different nestings of locks; later ones were left out");
    if (orders->cut_short)
        add_note(check->notes, &process->image,
                 "has lock orders too tangled to search in full; some cycles may be left out");
    json_object_del(check->untraced, count_text(process->image.pid).text);
    note_omissions(check->notes, &process->image);
    check->any_lock |= recording_extent(&process->image.recording, TABLE_LOCKS) > 1;
    orders_free(orders);
    free(orders);
}

static int run_check(struct session *session, struct output *outputs)
{
    struct check *check = session->state;
    check->stall_time = DEFAULT_STALL;
    if (check->stall_option && !read_seconds(check->stall_option, &check->stall_time))
        return usage_error("check", "--stall needs a number of seconds, not '%s'",
                           check->stall_option);
    for (size_t i = 0; i < check->suppression_files.count; i++) {
        if (!suppressions_read(&check->suppressions, check->suppression_files.items[i]))
            return STATUS_STILE_FAILED;
    }
    check->detector.subject =
        (struct subject){.pid = getpid(), .find_image = session_image, .context = session};
    if (!proc_is_ours())
        json_array_append_new(check->notes,
                              json_string("/proc is not mounted for this pid namespace, so only "
                                          "lock orders were checked, and no hang could be seen"));
    int status = traced_run(session, outputs);
    if (status != 0)
        return status;
    if (check->cut_off && !check->interrupted && !check->stuck && was_killed(&session->child))
        print_interrupted(check, json_incref(check->cut_off));

    const char *pid;
    json_t *note;
    json_object_foreach(check->untraced, pid, note) json_array_append(check->notes, note);
    suppressions_note_unused(&check->suppressions, check->notes);
    json_t *report = new_report("stile-check", session, check->notes);
    json_object_update_new(report,
                           json_pack("{sI sO sO sO sO*}", "suppressed", check->suppressed,
                                     "findings", check->findings, "signatures", check->signatures,
                                     "stalls", check->stalls, "interrupted", check->interrupted));
    describe_modules(report);
    write_check_summary(stderr, report,
                        (struct check_ending){check->any_lock, check->stuck, check->keep});
    return traced_finish(session, outputs, report,
                         json_array_size(check->findings) > 0 ? STATUS_FOUND : 0);
}

int check_main(int argc, char **argv)
{
    struct check check = {.findings = json_array(),
                          .signatures = json_array(),
                          .stalls = json_array(),
                          .untraced = json_object(),
                          .notes = json_array()};
    struct session session = {.mode = TRACE_CHECK,
                              .state = &check,
                              .poll = poll_process,
                              .watch = watch,
                              .child = {.on_interrupt = explain_waits, .context = &check},
                              .finish = finish};
    const struct option_spec options[] = {
        {"keep", .flag = &check.keep},
        {"suppress", .paths = &check.suppression_files},
        {"stall", .value = &check.stall_option},
        TRACED_OPTIONS(session),
        {0},
    };
    struct output outputs[] = {
        {.option = "json", .write = write_json},
        {.option = "dot", .write = write_dot},
        {.option = "write-suppressions", .write = write_suppressions},
        {0},
    };
    int status = 0;
    session.command =
        options_parse(&(struct syntax){help, options, outputs, false}, argc, argv, &status);
    if (session.command)
        status = run_check(&session, outputs);
    json_decref(check.findings);
    json_decref(check.signatures);
    json_decref(check.stalls);
    json_decref(check.interrupted);
    json_decref(check.cut_off);
    json_decref(check.untraced);
    json_decref(check.notes);
    detector_free(&check.detector);
    map_clear(&check.reported_code);
    suppressions_free(&check.suppressions);
    free(check.suppression_files.items);
    return status;
}
