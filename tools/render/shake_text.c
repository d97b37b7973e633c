#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/output.h"
#include "base/text.h"
#include "render/check.h"
#include "render/phrases.h"
#include "render/shake.h"
#include "render/threads_text.h"
#include "symbols/frames.h"

#define SHOWN_CALLS 8
#define SHOWN_LINES 20

static const struct operation {
    const char *name;
    const char *did;
    const char *before, *after; /* where a pause is, unless that is "before it" or "after it" did */
    const char *place;          /* what the stack is of */
} operations[] = {
    {"lock", .did = "locked"},
    {"try", .did = "tried"},
    {"unlock", .did = "unlocked"},
    {"wait", "waited on", .after = "when it had been woken from"},
    {"signal", .did = "signalled"},
    {"broadcast", .did = "broadcast on"},
    {"post", .did = "posted"},
    {"create", .did = "created a thread"},
    {"start", "started", "as it started", .place = "; it was created in"},
    {"end", "ended", "as it ended", .place = "; it was created in"},
    {"join", "waited to join a thread", "before it joined a thread", "after it joined a thread",
     NULL},
    {"exit", "began to exit", "as the process began to exit", "when the exit handlers had run",
     NULL},
};

static bool says(const json_t *object, const char *key, const char *text)
{
    return strcmp(text_at(object, key), text) == 0;
}

static const struct operation *operation_of(const json_t *call)
{
    const struct operation *operation = operations;
    while (!says(call, "operation", operation->name))
        operation++;
    return operation;
}

static void print_thread(struct page *page, const json_t *call)
{
    const json_t *thread = json_object_get(call, "thread");
    if (text_at(thread, "routine"))
        fprintf(page->out, "%s (%lld)", text_at(thread, "routine"), number_at(thread, "tid"));
    else
        print_thread_name(page, thread);
}

static void print_object(FILE *out, const json_t *call)
{
    const json_t *object = json_object_get(call, "object");
    if (object)
        fprintf(out, " %s %s", text_at(object, "kind"), text_at(object, "name"));
}

static void print_call(struct page *page, const json_t *call)
{
    const json_t *stack = json_object_get(call, "stack");
    const struct operation *operation = operation_of(call);
    struct span span = telling_frames(stack);
    fputs("    ", page->out);
    print_thread(page, call);
    fprintf(page->out, " %s", operation->did);
    print_object(page->out, call);
    const json_t *frame = json_array_get(stack, span.first);
    if (frame && !frame_is_runtime(frame) && !operation->place) {
        char *text = frame_text(frame, true);
        fprintf(page->out, " in %s", text);
        free(text);
    }
    fputc('\n', page->out);
}

static void print_meanwhile(struct page *page, const json_t *pause)
{
    const json_t *calls = json_object_get(pause, "meanwhile");
    size_t count = json_array_size(calls);
    if (count > 0)
        fputs("  Meanwhile:\n", page->out);
    else if (says(pause, "step", "before") || says(pause, "step", "after"))
        fputs("  Meanwhile no other thread made a synchronization call.\n", page->out);
    for (size_t i = 0; i < count && i < SHOWN_CALLS; i++)
        print_call(page, json_array_get(calls, i));
    if (count > SHOWN_CALLS)
        fputs("    ...\n", page->out);
    if (!flag_at(pause, "resumed"))
        fputs("  The process ended during the pause.\n", page->out);
}

static void print_pause(struct page *page, const json_t *pause)
{
    FILE *out = page->out;
    const struct operation *operation = operation_of(pause);
    const char *where = says(pause, "step", "before") ? operation->before : operation->after;
    const json_t *stack = json_object_get(pause, "stack");
    fputc('\n', out);
    print_thread(page, pause);
    if (says(pause, "step", "spurious"))
        fputs(" was woken spuriously, as POSIX allows, from", out);
    else if (says(pause, "step", "chosen"))
        fputs(" was chosen, ahead of any other waiter, for the next signal on", out);
    else if (where)
        fprintf(out, " was paused %s", where);
    else
        fprintf(out, " was paused %s it %s", text_at(pause, "step"), operation->did);
    print_object(out, pause);
    if (number_at(pause, "count") > 1)
        fprintf(out, " (the last of %s such pauses)", count_text(number_at(pause, "count")).text);
    else if (number_at(pause, "visit") > 1)
        fprintf(out, " (its call %s from here)", count_text(number_at(pause, "visit")).text);
    if (own_frames(stack).end > own_frames(stack).first && !says(pause, "operation", "exit")) {
        fprintf(out, "%s\n", operation->place ? operation->place : " in");
        print_stack(page, stack);
    } else {
        fputs(".\n", out);
    }
    print_meanwhile(page, pause);
}

static void print_ending(FILE *out, const json_t *failure)
{
    int number = (int)number_at(failure, "signal");
    if (says(failure, "kind", "deadlock"))
        fputs("deadlocked", out);
    else if (says(failure, "kind", "timeout"))
        fprintf(out, "timed out after %s", duration_text(number_at(failure, "timeout_ns")).text);
    else if (number && sigabbrev_np(number))
        fprintf(out, "was killed by SIG%s", sigabbrev_np(number));
    else if (number)
        fprintf(out, "was killed by signal %d", number);
    else
        fprintf(out, "exited with status %lld", number_at(failure, "exit_status"));
}

static void print_headline(FILE *out, const json_t *report)
{
    const json_t *failure = json_object_get(report, "failure");
    long long pauses = (long long)json_array_size(json_object_get(report, "pauses"));
    const json_t *rate = json_object_get(report, "reproduced");
    bool replayed = !json_object_get(report, "seed");
    if (replayed)
        fputs("stile: the replay ", out);
    else
        fprintf(out, "stile: run %lld ", number_at(report, "runs"));
    if (failure)
        print_ending(out, failure);
    else
        fputs("did not fail", out);
    if (replayed)
        fprintf(out, ", and took %lld of the plan's %lld pause%s.\n", pauses,
                number_at(report, "planned"), plural(number_at(report, "planned")));
    else if (pauses > 0 && 2 * number_at(rate, "failures") <= number_at(rate, "runs"))
        fprintf(out, ". It had %lld pause%s, which may not be the cause.\n", pauses,
                plural(pauses));
    else if (pauses > 0)
        fprintf(out, ". %lld pause%s make%s that happen.\n", pauses, plural(pauses),
                pauses == 1 ? "s" : "");
    else
        fputs(", with no pause at all.\n", out);
}

static void print_hang(FILE *out, const json_t *failure)
{
    size_t i;
    json_t *finding;
    json_array_foreach (json_object_get(failure, "findings"), i, finding) {
        fputc('\n', out);
        print_finding(out, finding, false);
    }
    if (json_object_get(failure, "explanation")) {
        fputc('\n', out);
        write_timed_explanation(out, json_object_get(failure, "explanation"));
    }
}

static void print_output(FILE *out, const json_t *lines)
{
    size_t count = json_array_size(lines);
    size_t first = count > SHOWN_LINES ? count - SHOWN_LINES : 0;
    if (count > 0)
        fputs(first ? "\nThe end of its output:\n" : "\nIts output:\n", out);
    for (size_t i = first; i < count; i++)
        fprintf(out, "    %s\n", json_string_value(json_array_get(lines, i)));
}

static void print_rates(FILE *out, const json_t *report)
{
    const json_t *shaken = json_object_get(report, "reproduced");
    const json_t *unshaken = json_object_get(report, "unshaken");
    if (number_at(shaken, "runs") > 0)
        fprintf(out, "stile: with this plan it failed in %lld of %lld runs\n",
                number_at(shaken, "failures"), number_at(shaken, "runs"));
    if (number_at(unshaken, "failures") > 0)
        fprintf(out, "stile: it fails unshaken too: it did in %lld of %lld runs\n",
                number_at(unshaken, "failures"), number_at(unshaken, "runs"));
    else if (unshaken)
        fprintf(out, "stile: unshaken it failed in 0 of %lld\n", number_at(unshaken, "runs"));
}

void write_shake_report(FILE *out, const json_t *report)
{
    const json_t *failure = json_object_get(report, "failure");
    const json_t *pauses = json_object_get(report, "pauses");
    long long runs = number_at(report, "runs"), sites = number_at(report, "sites");
    if (failure || !json_object_get(report, "seed"))
        print_headline(out, report);
    if (failure) {
        struct page page = {
            .out = out,
            .pid = number_at(json_object_get(json_array_get(pauses, 0), "thread"), "pid")};
        for (size_t i = 0; i < json_array_size(pauses); i++)
            print_pause(&page, json_array_get(pauses, i));
        print_hang(out, failure);
        print_output(out, json_object_get(report, "output"));
        fputc('\n', out);
    }
    print_notes(out, report);
    print_rates(out, report);
    if (text_at(report, "replay"))
        fprintf(out, "stile: to repeat it: %s\n", text_at(report, "replay"));
    if (number_at(report, "kept"))
        fprintf(out, "stile: pid %lld is left as it is: gdb -p %lld\n", number_at(report, "kept"),
                number_at(report, "kept"));
    if (!failure && json_object_get(report, "seed"))
        fprintf(
            out,
            "stile: no failure in %lld run%s, with %s pause%s among %s call site%s (seed %lld)\n",
            runs, plural(runs), count_text(number_at(report, "pauses_taken")).text,
            plural(number_at(report, "pauses_taken")), count_text(sites).text, plural(sites),
            number_at(report, "seed"));
}

void write_plan(FILE *out, const json_t *report)
{
    write_json(out, json_object_get(report, "plan"));
}
