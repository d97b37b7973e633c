/* A finding in plain sentences. */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/message.h"
#include "base/text.h"
#include "render/check.h"
#include "render/phrases.h"
#include "render/threads_text.h"

/* Locks in a lock-order cycle up to which each step is shown in full. */
#define SHORT_CYCLE 2

static const struct kind {
    const char *name, *title, *summary;
} kinds[] = {
    {"deadlock", "deadlock", "these threads are waiting for each other"},
    {"relock", "deadlock", "a thread is waiting for a lock that it holds itself"},
    {"abandoned", "deadlock", "a thread exited without releasing a lock"},
    {"inherited", "deadlock", "a lock was held at the fork, and its holder stayed in the parent"},
    {"hang", "hang", "every thread is waiting, and none is left to wake the others"},
    {"stall", "stall", NULL},
    {"lock-order", "possible deadlock", "locks were taken in conflicting orders"},
};

static const struct kind *kind_of(const json_t *finding)
{
    const struct kind *kind = kinds;
    while (strcmp(kind->name, text_at(finding, "kind")) != 0)
        kind++;
    return kind;
}

const char *finding_title(const json_t *finding)
{
    return kind_of(finding)->title;
}

static bool is_by_one_thread(const json_t *threads)
{
    size_t i;
    json_t *thread;
    json_array_foreach (threads, i, thread) {
        if (number_at(thread, "tid") != number_at(json_array_get(threads, 0), "tid"))
            return false;
    }
    return true;
}

static void print_cycle_ending(FILE *out, const json_t *threads)
{
    size_t count = json_array_size(threads);
    if (is_by_one_thread(threads))
        fprintf(out,
                "\nOne thread made this whole cycle of %zu locks. It deadlocks only if %zu threads "
                "can each be at\none of its steps at the same time.\n",
                count, count);
    else
        fputs("\nThreads that do all this at the same time will deadlock.\n", out);
}

/* The cause comes first among a stall's threads, and one that it holds up comes last. */
static void print_stall_summary(struct page *page, const json_t *threads)
{
    const json_t *cause = json_array_get(threads, 0);
    const json_t *last = json_array_get(threads, json_array_size(threads) - 1);
    const json_t *wait = json_object_get(last, "waits");
    bool has_cause = cause != last && !flag_at(cause, "exited") &&
                     (json_array_size(json_object_get(wait, "behind")) > 0 ||
                      json_array_size(json_object_get(wait, "processes")) > 0);
    fputs("thread ", page->out);
    print_thread_name(page, last);
    fputc(' ', page->out);
    print_activity(page, last);
    fputc('.', page->out);
    if (!has_cause)
        return;
    fputs("\nThe cause is thread ", page->out);
    print_thread_name(page, cause);
    fputs(", which ", page->out);
    print_activity(page, cause);
    fputc('.', page->out);
}

void print_finding(FILE *out, const json_t *finding, bool timed)
{
    const struct kind *kind = kind_of(finding);
    const json_t *process = json_object_get(finding, "process");
    const json_t *threads = json_object_get(finding, "threads");
    const json_t *fork = json_object_get(finding, "fork");
    struct page page = {.out = out,
                        .pid = number_at(process, "pid"),
                        .past = strcmp(kind->name, "lock-order") == 0,
                        .timed = timed};
    page.brief = page.past && json_array_size(threads) > SHORT_CYCLE;
    fprintf(out, "stile: %s in %s (pid %lld): ", kind->title, basename(text_at(process, "program")),
            page.pid);
    if (kind->summary)
        fputs(kind->summary, out);
    else
        print_stall_summary(&page, threads);
    fputc('\n', out);
    print_threads(&page, threads);
    if (fork) {
        fputs("\nThread ", out);
        print_thread_name(&page, fork);
        fputs(" of the parent called fork in\n", out);
        print_stack(&page, json_object_get(fork, "stack"));
    }
    end_page(&page);
    if (page.past)
        print_cycle_ending(out, threads);
}

void write_finding(FILE *out, const json_t *finding)
{
    fputc('\n', out);
    print_finding(out, finding, !kind_of(finding)->summary);
    fputc('\n', out);
}

void write_suppressions(FILE *out, const json_t *check)
{
    size_t i;
    json_t *signature;
    fputs(
        "# Known findings, written by stile check --write-suppressions (signatures of version 1).\n"
        "# Give this file to stile check --suppress to fail on new ones only.\n",
        out);
    json_array_foreach (json_object_get(check, "signatures"), i, signature)
        fprintf(out, "finding:%s\n", json_string_value(signature));
}

/* An all-clear only for a program that ran to its end without standing still. */
static char *no_findings_text(const json_t *check, struct check_ending ending)
{
    long long stalls = (long long)json_array_size(json_object_get(check, "stalls"));
    if (json_object_get(check, "interrupted"))
        return format_text("the program was interrupted, with its threads waiting as shown above; "
                           "no deadlock was proved");
    if (stalls)
        return format_text("%lld stall%s; no deadlock was proved", stalls, plural(stalls));
    return format_text("no deadlock found%s", ending.any_lock ? "" : "; no lock was seen");
}

void write_check_summary(FILE *out, const json_t *check, struct check_ending ending)
{
    long long count = (long long)json_array_size(json_object_get(check, "findings"));
    long long suppressed = number_at(check, "suppressed");
    char *line = count ? format_text("%lld finding%s", count, plural(count))
                       : no_findings_text(check, ending);
    if (suppressed)
        append_text(&line, " (%lld suppressed)", suppressed);
    if (ending.stuck && ending.kept)
        append_text(&line, "; pid %d is left as it is: gdb -p %d", (int)ending.stuck,
                    (int)ending.stuck);
    else if (ending.stuck)
        append_text(&line, "; the program was ended");
    print_notes(out, check);
    fprintf(out, "stile: %s\n", line);
    free(line);
}
