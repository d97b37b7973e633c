#include "diagnose/session.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/tasks.h"
#include "diagnose/text.h"
#include "message.h"
#include "sys/clock.h"

#define FORMAT_VERSION 1

/* Between looks: a tenth of the standstill that makes a deadlock, or less while events pour in. */
#define LOOK_GAP         (50 * MILLISECONDS)
#define HURRIED_LOOK_GAP (2 * MILLISECONDS)

/* For what CMD leaves running: long enough to find a deadlock that is there by then. */
#define GRACE (1500 * MILLISECONDS)

static void retire(struct session *session, size_t position)
{
    struct process *process = &session->processes.items[position];
    session->analysis->finish(session, process);
    note_omissions(session->notes, &process->image);
    image_close(&process->image);
    munmap(process->image.recording.data, process->size);
    if (process->proc >= 0)
        close(process->proc);
    memmove(process, process + 1, (--session->processes.count - position) * sizeof *process);
}

static void admit(struct session *session, const struct delivery *delivery)
{
    for (size_t i = session->processes.count; i-- > 0;) {
        if (session->processes.items[i].image.pid == delivery->pid)
            retire(session, i);
    }
    struct process process = {.image.pid = delivery->pid, .size = delivery->size};
    if (!delivery->data ||
        !recording_open(&process.image.recording, delivery->data, delivery->size)) {
        json_array_append_new(
            session->notes, json_sprintf("the recording of pid %d cannot be read, and was left out",
                                         (int)delivery->pid));
        if (delivery->data)
            munmap(delivery->data, delivery->size);
        return;
    }
    char *folder = format_text("/proc/%d", (int)delivery->pid);
    process.proc = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(folder);
    APPEND(session->processes, process);
    session->recordings++;
}

static void admit_newcomers(struct session *session)
{
    struct delivery delivery;
    while (inbox_take(&session->inbox, &delivery))
        admit(session, &delivery);
}

/* Without its folder, as when /proc hides other users, all that can be known is that it exists. */
static bool is_running(const struct process *process)
{
    return process->proc >= 0 ? count_live_threads(process->proc) > 0
                              : kill(process->image.pid, 0) == 0;
}

/* Returns how long to wait before the next. */
static int64_t look(struct session *session)
{
    bool hurry = false;
    for (size_t i = 0; i < session->processes.count;) {
        struct process *process = &session->processes.items[i];
        if (!is_running(process)) {
            retire(session, i);
            continue;
        }
        hurry |= session->analysis->look && session->analysis->look(session, process);
        i++;
    }
    return hurry ? HURRIED_LOOK_GAP : LOOK_GAP;
}

static void await_news(const struct session *session, int64_t ns)
{
    const struct inbox *inbox = &session->inbox;
    struct pollfd *sources = allocate(inbox->callers.count + 2, sizeof *sources);
    sources[0] = (struct pollfd){session->child.signals, POLLIN, 0};
    sources[1] = (struct pollfd){inbox->listener, POLLIN, 0};
    for (size_t i = 0; i < inbox->callers.count; i++)
        sources[i + 2] = (struct pollfd){inbox->callers.items[i], POLLIN, 0};
    struct timespec timeout = timespec_from_ns(ns > 0 ? ns : 0);
    ppoll(sources, inbox->callers.count + 2, &timeout, NULL);
    free(sources);
}

static void follow(struct session *session)
{
    const struct child *child = &session->child;
    int64_t next_look = 0;
    int64_t give_up = INT64_MAX;
    while (session->verdict == GO_ON) {
        await_news(session, next_look - stile__now());
        child_attend(&session->child);
        admit_newcomers(session);
        int64_t now = stile__now();
        if (child->ended && give_up == INT64_MAX && !session->options->wait_all)
            give_up = now + GRACE;
        if (child->ended && (!child->has_descendants || child->interrupted || now >= give_up))
            return;
        if (now >= next_look)
            next_look = now + look(session);
    }
}

/* A process that forks as it is killed leaves a child, which then hands in a recording. */
static void end_program(struct session *session)
{
    struct child *child = &session->child;
    int64_t give_up = stile__now() + GRACE;
    if (!child->ended)
        kill(child->pid, SIGKILL);
    do {
        for (size_t i = 0; i < session->processes.count; i++) {
            if (is_running(&session->processes.items[i]))
                kill(session->processes.items[i].image.pid, SIGKILL);
        }
        await_news(session, HURRIED_LOOK_GAP);
        child_attend(child);
        admit_newcomers(session);
    } while (child->has_descendants && stile__now() < give_up);
}

static void retire_all(struct session *session)
{
    long long running = 0;
    while (session->processes.count > 0) {
        running += is_running(&session->processes.items[0]);
        retire(session, 0);
    }
    free(session->processes.items);
    if (running > 0 && session->verdict == GO_ON)
        json_array_append_new(
            session->notes,
            json_sprintf("%lld process%s still running and no longer followed%s", running,
                         running == 1 ? " is" : "es are",
                         session->options->wait_all ? "" : "; --wait-all waits for them"));
    if (session->recordings == 0)
        json_array_append_new(session->notes,
                              json_string("no process loaded the tracer, so nothing was recorded"));
}

static json_t *begin_report(const struct session *session, int64_t duration)
{
    const struct child *child = &session->child;
    bool killed = child->ended && WIFSIGNALED(child->wait_status);
    json_t *command = json_array();
    for (char **word = session->options->command; *word; word++)
        json_array_append_new(command, json_text(*word));
    return json_pack("{ss si so so? so? sI sO}", "format", session->analysis->format, "version",
                     FORMAT_VERSION, "command", command, "exit_status",
                     child->ended && !killed ? json_integer(child_status(child)) : NULL, "signal",
                     killed ? json_integer(WTERMSIG(child->wait_status)) : NULL, "duration_ns",
                     (json_int_t)duration, "notes", session->notes);
}

/* Otherwise a file or a socket would take a closed descriptor's place, and get our messages. */
static void reserve_standard_descriptors(void)
{
    int fd;
    while ((fd = open("/dev/null", O_RDWR | O_CLOEXEC)) >= 0 && fd <= STDERR_FILENO)
        continue;
    if (fd >= 0)
        close(fd);
}

int session_run(struct session *session)
{
    const struct options *options = session->options;
    reserve_standard_descriptors();
    int status = STATUS_STILE_FAILED;
    int64_t start = stile__now();
    if (outputs_open(options->outputs) && inbox_open(&session->inbox, session->analysis->mode))
        status = child_start(&session->child, options->command, options->force);
    if (status != 0) {
        outputs_abandon(options->outputs);
        return status;
    }

    session->notes = json_array();
    follow(session);
    int64_t duration = stile__now() - start;
    if (session->verdict == END_PROGRAM)
        end_program(session);
    inbox_close(&session->inbox);
    retire_all(session);

    json_t *report = begin_report(session, duration);
    session->analysis->conclude(session, report);
    bool written = outputs_write(options->outputs, report);
    json_decref(report);
    json_decref(session->notes);
    if (session->status || !written)
        return session->status ? session->status : STATUS_STILE_FAILED;
    child_share_fate(&session->child);
    return child_status(&session->child);
}
