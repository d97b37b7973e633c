#include "analyze/report.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#include "analyze/describe.h"
#include "base/json.h"
#include "base/message.h"
#include "base/text.h"

#define FORMAT_VERSION 1

#define MAX_NOTES 100

void add_note(json_t *notes, struct image *image, const char *text)
{
    json_t *process = describe_process(image);
    json_t *note = json_own_text(format_text(
        "%s (pid %d): %s", basename(text_at(process, "program")), (int)image->pid, text));
    json_decref(process);
    json_append_unique(notes, note, MAX_NOTES);
}

static void note_untraced_offspring(json_t *notes, struct image *image)
{
    struct trace_untraced untraced = recording_untraced(&image->recording);
    if (untraced.children > 0) {
        char *text = format_text("forked %u process%s that could not be traced, as in a sandbox",
                                 untraced.children, untraced.children == 1 ? "" : "es");
        add_note(notes, image, text);
        free(text);
    }
    if (untraced.programs > 0) {
        char *text = format_text("started %s", untraced.first_program);
        if (untraced.programs > 1)
            append_text(&text, " and %u more", untraced.programs - 1);
        append_text(&text, ", which could not be traced: static, privileged, or with LD_PRELOAD or "
                           "STILE_TRACE cleared");
        add_note(notes, image, text);
        free(text);
    }
}

void note_omissions(json_t *notes, struct image *image)
{
    static const struct {
        int limit;
        const char *things, *loss;
    } limits[] = {
        [TABLE_MODULES] = {TRACE_MAX_MODULES - 1, "libraries", "later ones are shown as addresses"},
        [TABLE_FRAMES] = {TRACE_MAX_FRAMES - 1, "different stack frames",
                          "later stacks were cut short"},
        [TABLE_THREADS] = {TRACE_MAX_THREADS - 1, "live threads", "the rest were left out"},
        [TABLE_LOCKS] = {TRACE_MAX_LOCKS - 1, "live locks", "the rest were left out"},
        [TABLE_EVENTS] = {TRACE_MAX_EVENTS, "unread lock-order events",
                          "some orders were left out"},
        [TABLE_STATS] = {TRACE_MAX_STATS - KIND_COUNT, "rows",
                         "later locks are summed as being of unknown origin"},
        [TABLE_SITES] = {TRACE_MAX_SITES - 1, "places that held or waited",
                         "later ones were left out"},
        [TABLE_SPANS] = {TRACE_MAX_SPANS - 1, "waits and holds", "the trace lacks the rest"},
        [TABLE_COUNT] = {TRACE_MAX_HOLDS, "locks held by one thread",
                         "the rest, and their orders, were left out"},
    };
    uint32_t omitted = recording_omissions(&image->recording);
    for (unsigned bit = 0; bit < sizeof limits / sizeof *limits; bit++) {
        if (!(omitted & OMITTED_FROM(bit)))
            continue;
        char *text =
            format_text("passed the limit of %s %s; %s", count_text(limits[bit].limit).text,
                        limits[bit].things, limits[bit].loss);
        add_note(notes, image, text);
        free(text);
    }
    if (image->recording.damaged)
        add_note(notes, image, "overwrote part of its recording; what was unreadable was left out");
    else
        note_untraced_offspring(notes, image);
}

void note_untraced(json_t *notes_by_pid, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->processes.count; i++) {
        const struct wait_process *process = snapshot->processes.items[i];
        if (!process->own || !process->age || process->threads.count == 0 ||
            snapshot_image(snapshot, process) || json_object_size(notes_by_pid) == MAX_NOTES)
            continue;
        char *note = format_text("%s (pid %d) was not traced, so its lock orders were not checked",
                                 basename(process->program), (int)process->status.pid);
        json_object_set_new(notes_by_pid, count_text(process->status.pid).text,
                            json_own_text(note));
    }
}

static void note_missed_processes(json_t *notes, const struct session *session)
{
    for (size_t i = 0; i < session->unreadable.count; i++)
        json_array_append_new(
            notes, json_sprintf("the recording of pid %d cannot be read, and was left out",
                                (int)session->unreadable.items[i]));
    size_t running = session->left_running;
    if (running > 0 && session->action == KEEP_FOLLOWING)
        json_array_append_new(notes,
                              json_sprintf("%zu process%s still running and no longer followed%s",
                                           running, running == 1 ? " is" : "es are",
                                           session->wait_all ? "" : "; --wait-all waits for them"));
    if (session->recordings == 0)
        json_array_append_new(notes,
                              json_string("no process loaded the tracer, so nothing was recorded"));
}

json_t *new_report(const char *format, const struct session *session, json_t *notes)
{
    int status = session->child.wait_status;
    bool exited = session->child.ended && WIFEXITED(status);
    bool killed = session->child.ended && WIFSIGNALED(status);
    json_t *command = json_array();
    for (char **word = session->command; *word; word++)
        json_array_append_new(command, json_text(*word));
    note_missed_processes(notes, session);
    return json_pack("{ss si so so? so? sI sO}", "format", format, "version", FORMAT_VERSION,
                     "command", command, "exit_status",
                     exited ? json_integer(WEXITSTATUS(status)) : NULL, "signal",
                     killed ? json_integer(WTERMSIG(status)) : NULL, "duration_ns",
                     (json_int_t)session->duration, "notes", notes);
}
