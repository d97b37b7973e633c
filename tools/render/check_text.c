/* A finding in plain sentences. */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"
#include "render/check.h"
#include "render/phrases.h"
#include "symbols/frames.h"

/* The JSON has the rest. */
#define SHOWN_THREADS  32
#define SHOWN_FRAMES   12
#define SHOWN_BLOCKERS 3

/* Bytes past which a function is shown without its template arguments and parameters. */
#define LONG_NAME 100

struct page {
    FILE *out;
    bool past;       /* the threads did this, rather than are doing it */
    json_t *unnamed; /* the locks without a symbol, which go by their place in this array */
};

static const struct kind {
    const char *name, *title, *summary;
} kinds[] = {
    {"deadlock", "deadlock", "these threads are waiting for each other"},
    {"relock", "deadlock", "a thread is waiting for a lock that it holds itself"},
    {"abandoned", "deadlock", "a thread exited without releasing a lock"},
    {"hang", "hang", "every thread is waiting, and none is left to wake the others"},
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

static void print_lock_name(struct page *page, json_t *lock)
{
    if (text_at(lock, "symbol")) {
        fputs(text_at(lock, "name"), page->out);
        return;
    }
    size_t number = 0;
    while (number < json_array_size(page->unnamed) &&
           !json_equal(lock, json_array_get(page->unnamed, number)))
        number++;
    if (number == json_array_size(page->unnamed))
        json_array_append(page->unnamed, lock);
    fprintf(page->out, "#%zu", number + 1);
}

static void print_use(struct page *page, const json_t *use)
{
    json_t *lock = json_object_get(use, "lock");
    const char *mode = text_at(use, "mode");
    fprintf(page->out, "%s ", text_at(lock, "kind"));
    print_lock_name(page, lock);
    if (mode)
        fputs(strcmp(mode, "read") == 0 ? " for reading" : " for writing", page->out);
}

static void print_thread_name(struct page *page, const json_t *thread)
{
    fprintf(page->out, "\"%s\" (%lld)", text_at(thread, "name"), number_at(thread, "tid"));
}

static const char *separator(size_t i, size_t count)
{
    if (i == 0)
        return "";
    return i + 1 == count ? " and " : ", ";
}

static void print_blockers(struct page *page, const json_t *thread, const json_t *blockers)
{
    size_t count = json_array_size(blockers);
    size_t shown = count > SHOWN_BLOCKERS + 1 ? SHOWN_BLOCKERS : count;
    for (size_t i = 0; i < shown; i++) {
        const json_t *blocker = json_array_get(blockers, i);
        fputs(separator(i, count), page->out);
        if (number_at(blocker, "tid") == number_at(thread, "tid"))
            fputs("itself", page->out);
        else
            print_thread_name(page, blocker);
    }
    if (shown < count)
        fprintf(page->out, " and %zu more", count - shown);
}

static void print_wait(struct page *page, const json_t *thread, const json_t *wait)
{
    const json_t *blockers = json_object_get(wait, "behind");
    bool known = json_array_size(blockers) > 0;
    if (flag_at(wait, "join")) {
        fputs(known ? "waits to join " : "waits to join another thread", page->out);
        print_blockers(page, thread, blockers);
        return;
    }
    const char *kind = text_at(json_object_get(wait, "lock"), "kind");
    bool event = strcmp(kind, "condvar") == 0 || strcmp(kind, "barrier") == 0 ||
                 strcmp(kind, "channel") == 0 || strcmp(kind, "permit") == 0 ||
                 (strcmp(kind, "semaphore") == 0 && !known);
    fputs(event ? "waits on " : "waits for ", page->out);
    print_use(page, wait);
    if (known) {
        fputs(text_at(wait, "mode") ? ", behind " : ", held by ", page->out);
        print_blockers(page, thread, blockers);
    } else if (!event) {
        fputs(", which no thread here is known to hold", page->out);
    }
}

static void print_sentence(struct page *page, const json_t *thread)
{
    const json_t *holds = json_object_get(thread, "holds");
    const json_t *wait = json_object_get(thread, "waits");
    size_t count = json_array_size(holds);
    fputs("\nThread ", page->out);
    print_thread_name(page, thread);
    if (flag_at(thread, "exited"))
        fputs(" exited while it held ", page->out);
    else if (count > 0)
        fputs(page->past ? " held " : " holds ", page->out);
    for (size_t i = 0; i < count; i++) {
        fputs(separator(i, count), page->out);
        print_use(page, json_array_get(holds, i));
    }
    if (page->past) {
        fputs(" and then took ", page->out);
        print_use(page, wait);
    } else if (wait) {
        fputs(count > 0 ? " and " : " ", page->out);
        print_wait(page, thread, wait);
    }
    fputs(".\n", page->out);
}

static void print_stack(struct page *page, const json_t *stack)
{
    struct span span = own_frames(stack);
    if (span.first == span.end)
        fputs("    in an unknown place\n", page->out);
    for (size_t i = span.first; i < span.end && i < span.first + SHOWN_FRAMES; i++) {
        const json_t *frame = json_array_get(stack, i);
        const char *function = text_at(frame, "function");
        char *text = frame_text(frame, function && strlen(function) > LONG_NAME);
        fprintf(page->out, "    %s\n", text);
        free(text);
    }
    if (span.end > span.first + SHOWN_FRAMES)
        fputs("    ...\n", page->out);
}

static void print_taking(struct page *page, const char *words, const json_t *use)
{
    fputs(words, page->out);
    print_lock_name(page, json_object_get(use, "lock"));
    fputs(" in\n", page->out);
    print_stack(page, json_object_get(use, "stack"));
}

static void print_stacks(struct page *page, const json_t *thread)
{
    size_t i;
    json_t *hold;
    json_array_foreach (json_object_get(thread, "holds"), i, hold)
        print_taking(page, "  It took ", hold);
    const json_t *wait = json_object_get(thread, "waits");
    if (page->past) {
        print_taking(page, "  and ", wait);
    } else if (wait) {
        fputs(i > 0 ? "  and waits in\n" : "  It waits in\n", page->out);
        print_stack(page, json_object_get(wait, "stack"));
    }
}

/* As the idle threads of a pool do. */
static bool wait_alike(const json_t *one, const json_t *other)
{
    return json_array_size(json_object_get(one, "holds")) == 0 &&
           json_array_size(json_object_get(other, "holds")) == 0 &&
           json_equal(json_object_get(one, "waits"), json_object_get(other, "waits"));
}

static void print_threads(struct page *page, const json_t *threads)
{
    size_t count = json_array_size(threads);
    size_t left = count;
    bool *covered = allocate(count, sizeof *covered);
    for (size_t i = 0, shown = 0; i < count && shown < SHOWN_THREADS; i++) {
        const json_t *thread = json_array_get(threads, i);
        if (covered[i])
            continue;
        print_sentence(page, thread);
        print_stacks(page, thread);
        long long alike = 0;
        for (size_t j = i + 1; j < count; j++) {
            bool same = wait_alike(thread, json_array_get(threads, j));
            covered[j] |= same;
            alike += same;
        }
        if (alike > 0)
            fprintf(page->out, "  So do%s %s more thread%s.\n", alike == 1 ? "es" : "",
                    count_text(alike).text, plural(alike));
        left -= 1 + (size_t)alike;
        shown++;
    }
    if (left > 0)
        fprintf(page->out, "\nAnd %s more, which --json lists.\n",
                count_text((long long)left).text);
    free(covered);
}

void write_finding(FILE *out, const json_t *finding)
{
    const struct kind *kind = kind_of(finding);
    const json_t *process = json_object_get(finding, "process");
    struct page page = {out, strcmp(kind->name, "lock-order") == 0, json_array()};
    fprintf(out, "\nstile: %s in %s (pid %lld): %s\n", kind->title,
            basename(text_at(process, "program")), number_at(process, "pid"), kind->summary);
    print_threads(&page, json_object_get(finding, "threads"));

    size_t i;
    json_t *lock;
    json_array_foreach (page.unnamed, i, lock) {
        const char *address = text_at(lock, "address");
        fprintf(out, "%s#%zu is the %s %s (%s).\n", i == 0 ? "\n" : "", i + 1,
                text_at(lock, "kind"), text_at(lock, "name"), address ? address : "?");
    }
    fputs(page.past ? "\nThreads that do all this at the same time will deadlock.\n\n" : "\n", out);
    json_decref(page.unnamed);
}

void write_check_summary(FILE *out, const json_t *check, struct check_ending ending)
{
    long long count = (long long)json_array_size(json_object_get(check, "findings"));
    long long suppressed = number_at(check, "suppressed");
    char *line =
        count ? format_text("%lld finding%s", count, plural(count))
              : format_text("no deadlock found%s", ending.any_lock ? "" : "; no lock was seen");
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
