#include "observe/session.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/message.h"
#include "launch/signals.h"
#include "observe/tasks.h"
#include "sys/clock.h"

/* Between polls: a tenth of the time that confirms a deadlock, or less while events pour in. */
#define POLL_INTERVAL      (50 * MILLISECONDS)
#define FAST_POLL_INTERVAL (2 * MILLISECONDS)

/* For what CMD leaves running: long enough to find a deadlock that is there by then. */
#define GRACE_PERIOD (1500 * MILLISECONDS)

static void remove_process(struct session *session, size_t position)
{
    struct process *process = &session->processes.items[position];
    session->finish(session, process);

    image_close(&process->image);
    munmap(process->image.recording.data, process->size);
    if (process->proc >= 0)
        close(process->proc);
    memmove(process, process + 1, (--session->processes.count - position) * sizeof *process);
}

static void add_process(struct session *session, const struct received *received)
{
    for (size_t i = session->processes.count; i-- > 0;) {
        if (session->processes.items[i].image.pid == received->pid)
            remove_process(session, i);
    }
    struct process process = {.image.pid = received->pid, .size = received->size};
    if (!received->data ||
        !recording_open(&process.image.recording, received->data, received->size)) {
        APPEND(session->unreadable, received->pid);
        if (received->data)
            munmap(received->data, received->size);
        return;
    }
    process.proc = open_proc_folder("%d", (int)received->pid);
    APPEND(session->processes, process);
    session->recordings++;
}

static void receive_recordings(struct session *session)
{
    struct received received;
    while (receiver_take(&session->receiver, &received))
        add_process(session, &received);
}

/* Without its folder, as when /proc hides other users, all that can be known is that it exists. */
static bool is_running(const struct process *process)
{
    return process->proc >= 0 ? count_live_threads(process->proc) > 0
                              : kill(process->image.pid, 0) == 0;
}

/* Returns how long to wait before the next poll. */
static int64_t poll_processes(struct session *session)
{
    bool soon = false;
    for (size_t i = 0; i < session->processes.count;) {
        struct process *process = &session->processes.items[i];
        if (!is_running(process)) {
            remove_process(session, i);
            continue;
        }
        soon |= session->poll && session->poll(session, process);
        i++;
    }
    if (session->watch && session->action == KEEP_FOLLOWING)
        session->watch(session);
    return soon ? FAST_POLL_INTERVAL : POLL_INTERVAL;
}

static void await_events(const struct session *session, int64_t ns)
{
    const struct receiver *receiver = &session->receiver;
    struct pollfd *sources = allocate(receiver->connections.count + 3, sizeof *sources);
    sources[0] = (struct pollfd){session->child.signals, POLLIN, 0};
    sources[1] = (struct pollfd){receiver->listeners[0], POLLIN, 0};
    sources[2] = (struct pollfd){receiver->listeners[1], POLLIN, 0};
    for (size_t i = 0; i < receiver->connections.count; i++)
        sources[i + 3] = (struct pollfd){receiver->connections.items[i], POLLIN, 0};
    struct timespec timeout = timespec_from_ns(ns > 0 ? ns : 0);
    ppoll(sources, receiver->connections.count + 3, &timeout, NULL);
    free(sources);
}

static void follow(struct session *session)
{
    const struct child *child = &session->child;
    int64_t next_poll = 0;
    int64_t deadline = INT64_MAX;
    while (session->action == KEEP_FOLLOWING) {
        await_events(session, next_poll - stile__now());
        child_handle_signals(&session->child);
        receive_recordings(session);
        int64_t now = stile__now();
        if (child->ended && deadline == INT64_MAX && !session->wait_all)
            deadline = now + GRACE_PERIOD;
        if (child->ended && (!child->has_descendants || child->interrupted || now >= deadline))
            return;
        if (now >= next_poll && !interrupt_is_pending())
            next_poll = now + poll_processes(session);
    }
}

/* A process that forks as it is killed leaves a child, which then sends a recording. */
static void end_program(struct session *session)
{
    struct child *child = &session->child;
    int64_t deadline = stile__now() + GRACE_PERIOD;
    if (!child->ended)
        kill(child->pid, SIGKILL);
    do {
        for (size_t i = 0; i < session->processes.count; i++) {
            if (is_running(&session->processes.items[i]))
                kill(session->processes.items[i].image.pid, SIGKILL);
        }
        await_events(session, FAST_POLL_INTERVAL);
        child_handle_signals(child);
        receive_recordings(session);
    } while (child->has_descendants && stile__now() < deadline);
}

int session_run(struct session *session)
{
    session->started = stile__now();
    if (!receiver_open(&session->receiver, session->mode))
        return STATUS_STILE_FAILED;
    int status = child_start(&session->child, session->command, session->force);
    if (status == 0)
        follow(session);
    session->duration = stile__now() - session->started;
    if (session->action == END_PROGRAM)
        end_program(session);

    receiver_close(&session->receiver);
    while (session->processes.count > 0) {
        session->left_running += is_running(&session->processes.items[0]);
        remove_process(session, 0);
    }
    return status;
}

struct process *session_process(const struct session *session, pid_t pid)
{
    for (size_t i = 0; i < session->processes.count; i++) {
        if (session->processes.items[i].image.pid == pid)
            return &session->processes.items[i];
    }
    return NULL;
}

struct image *session_image(void *session, pid_t pid)
{
    struct process *process = session_process(session, pid);
    return process ? &process->image : NULL;
}

void session_free(struct session *session)
{
    free(session->processes.items);
    free(session->unreadable.items);
}
