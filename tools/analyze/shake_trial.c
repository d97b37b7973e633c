#include "analyze/shake_trial.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "analyze/deadlock.h"
#include "analyze/explain.h"
#include "analyze/names.h"
#include "analyze/report.h"

/* Most runs are over by then, and a snapshot would only disturb them. */
#define FIRST_LOOK (40 * MILLISECONDS)

struct watcher {
    const struct trial *trial;
    const struct trial_settings *settings;
    struct detector detector;
    json_t *failure;
    json_t *notes;
    bool interrupted;
};

static bool is_job(const struct trial *trial)
{
    return trial->result >= 0;
}

/* Only its end is reported, and a program may write without limit. */
static void drop_early_output(int output)
{
    struct stat file;
    if (fstat(output, &file) == 0 && file.st_size > OUTPUT_KEPT)
        fallocate(output, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
                  file.st_size - OUTPUT_KEPT);
}

/* The command closes its end of the pipe to end a job, and the kernel does if it is killed. */
static bool is_abandoned(const struct trial *trial)
{
    return poll(&(struct pollfd){trial->result, 0, 0}, 1, 0) > 0;
}

/* Whether it would be a deadlock, were the threads that have not moved lately never to. */
static bool is_likely_deadlock(struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        if (snapshot->threads.items[i]->settled > 0)
            snapshot->threads.items[i]->settled = CONFIRM_TIME;
    }
    struct wait_graph graph = wait_graph_of(snapshot);
    bool found = graph.deadlocks.count > 0;
    wait_graph_free(&graph);
    return found;
}

/* Whether the run's programs have been paused for longer than `time`. */
static bool is_within_pauses(const struct trial *trial, int64_t time)
{
    const struct shake_run *run = trial->run.memory;
    for (uint32_t i = 0; time >= 0 && i < run_module_extent(run); i++) {
        int64_t spent = min_of(run->modules[i].spent, trial->plan.budget);
        time -= spent > 0 ? spent : 0;
    }
    return time < 0;
}

static json_t *find_hang(struct watcher *watcher, int64_t elapsed)
{
    struct detector *detector = &watcher->detector;
    int64_t timeout = watcher->settings->timeout;
    if (elapsed >= FIRST_LOOK && detector_poll(detector)) {
        if (watcher->settings->skip_confirmation && is_likely_deadlock(&detector->snapshot))
            return json_pack("{ss}", "kind", "deadlock");
        json_t *findings = detector_new_deadlocks(detector);
        tell_locks_apart(findings);
        if (json_array_size(findings) > 0)
            return json_pack("{ss so}", "kind", "deadlock", "findings", findings);
        json_decref(findings);
    }
    if (!timeout || elapsed < timeout || is_within_pauses(watcher->trial, elapsed - timeout))
        return NULL;
    detector->subject.thorough = true;
    detector_look(detector);
    if (detector->snapshot.processes.count == 0)
        return NULL;
    return json_pack("{ss sI so}", "kind", "timeout", "timeout_ns", (json_int_t)timeout,
                     "explanation", explain(&detector->snapshot, &detector->graph));
}

static void watch(struct session *session)
{
    struct watcher *watcher = session->state;
    const struct trial *trial = watcher->trial;
    if (is_job(trial))
        drop_early_output(trial->output);
    if ((is_job(trial) && is_abandoned(trial)) || (session->child.ended && !session->wait_all))
        session->action = END_PROGRAM;
    else if ((watcher->failure = find_hang(watcher, stile__now() - session->started)))
        session->action = watcher->settings->keep ? LEAVE_PROGRAM : END_PROGRAM;
}

/* A job is out of the terminal's reach, so a signal that it gets is CMD's own doing. */
static void interrupt(void *context)
{
    struct watcher *watcher = context;
    watcher->interrupted = !is_job(watcher->trial);
}

static void finish(struct session *session, struct process *process)
{
    note_omissions(((struct watcher *)session->state)->notes, &process->image);
}

/* As each dies, its children become ours. Those that a shell gave us by exec are `spared`. */
static void end_descendants(const pid_list_t *spared)
{
    for (bool any = true; any;) {
        pid_list_t children = list_own_children();
        any = false;
        for (size_t i = 0; i < children.count; i++) {
            size_t place = 0;
            while (place < spared->count && spared->items[place] != children.items[i])
                place++;
            if (place == spared->count && kill(children.items[i], SIGKILL) == 0)
                any |= waitpid(children.items[i], NULL, 0) > 0;
        }
        free(children.items);
    }
}

static json_t *describe_ending(int status)
{
    if (WIFSIGNALED(status))
        return json_pack("{ss si}", "kind", "signal", "signal", WTERMSIG(status));
    return status ? json_pack("{ss si}", "kind", "status", "exit_status", WEXITSTATUS(status))
                  : NULL;
}

static json_int_t cpu_time_of_children(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_CHILDREN, &usage);
    return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * SECONDS +
           (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * MICROSECONDS;
}

void trial_run(struct trial *trial, const struct trial_settings *settings)
{
    struct watcher watcher = {.trial = trial, .settings = settings, .notes = json_array()};
    struct session session = {.command = settings->command,
                              .mode = TRACE_CHECK,
                              .force = settings->force,
                              .wait_all = settings->wait_all,
                              .state = &watcher,
                              .watch = watch,
                              .child = {.on_interrupt = interrupt, .context = &watcher},
                              .finish = finish};
    watcher.detector.subject =
        (struct subject){.pid = getpid(), .find_image = session_image, .context = &session};
    shared_run_announce(&trial->run);
    pid_list_t inherited = list_own_children();
    int status = session_run(&session);
    if (session.action != LEAVE_PROGRAM)
        end_descendants(&inherited);
    if (status == 0 && watcher.interrupted && WIFSIGNALED(session.child.wait_status)) {
        child_reraise_interrupt(&session.child);
        status = child_status(&session.child);
    }
    if (!watcher.failure)
        watcher.failure = describe_ending(session.child.wait_status);
    trial->outcome = status ? json_pack("{si}", "status", status)
                            : json_pack("{sO* sI sI sO}", "failure", watcher.failure, "duration_ns",
                                        (json_int_t)session.duration, "cpu_ns",
                                        cpu_time_of_children(), "notes", watcher.notes);
    json_decref(watcher.failure);
    json_decref(watcher.notes);
    detector_free(&watcher.detector);
    session_free(&session);
    free(inherited.items);
}

struct trial *trial_new(const struct plan *plan)
{
    struct trial *trial = allocate(1, sizeof *trial);
    trial->plan = *plan;
    trial->result = trial->output = -1;
    if (shared_run_open(&trial->run, &trial->plan))
        return trial;
    free(trial);
    return NULL;
}

void trial_free(struct trial *trial)
{
    if (!trial)
        return;
    if (trial->result >= 0)
        close(trial->result);
    if (trial->runner > 0)
        waitpid(trial->runner, NULL, 0);
    if (trial->output >= 0)
        close(trial->output);
    shared_run_close(&trial->run);
    json_decref(trial->outcome);
    free(trial);
}
