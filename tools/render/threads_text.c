#include "render/threads_text.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "base/text.h"
#include "render/stack_text.h"

/* The JSON has the rest. */
#define SHOWN_THREADS  32
#define SHOWN_BLOCKERS 3
#define SHOWN_NESTINGS 3

/* How a wait for each kind of object is put. The name follows, unless there is only one such. */
static const struct wording {
    const char *kind, *verb, *noun;
    bool nameless;
} wordings[] = {
    {"loader-lock", "waits for", "the dynamic loader's lock", true},
    {"stdio-lock", "waits for", "the stdio lock of stream", false},
    {"malloc-lock", "waits for", "a lock of malloc's", true},
    {"libc-lock", "waits for", "libc's internal lock", false},
    {"static-guard", "waits for", "the guard of a C++ static,", false},
    {"gil", "waits for", "Python's GIL", true},
    {"monitor", "waits for", "a Java monitor", true},
    {"file-lock", "waits for", "a lock on file", false},
    {"condvar-destroy", "waits in pthread_cond_destroy for the last waiter to leave", "condvar",
     false},
    {"full-pipe", "waits to write to", "full", false},
    {"empty-pipe", "waits to read from", "empty", false},
    {"condvar", "waits on", NULL, false},
    {"barrier", "waits on", NULL, false},
    {"channel", "waits on", NULL, false},
    {"permit", "waits on", NULL, false},
    {"future", "waits on", NULL, false},
    {"futex", "waits on", NULL, false},
    {"semaphore", "waits on", NULL, false},
    {NULL, "waits for", NULL, false},
};

static const struct wording *wording_of(const json_t *lock)
{
    const struct wording *wording = wordings;
    while (wording->kind && strcmp(wording->kind, text_at(lock, "kind")) != 0)
        wording++;
    return wording;
}

static void print_lock_name(struct page *page, json_t *lock)
{
    if (text_at(lock, "symbol") || json_array_size(json_object_get(lock, "first_used")) == 0) {
        fputs(text_at(lock, "name"), page->out);
        return;
    }
    if (!page->unnamed)
        page->unnamed = json_array();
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
    const struct wording *wording = wording_of(lock);
    fputs(wording->noun ? wording->noun : text_at(lock, "kind"), page->out);
    if (wording->nameless)
        return;
    fputc(' ', page->out);
    print_lock_name(page, lock);
    if (mode)
        fputs(strcmp(mode, "read") == 0 ? " for reading" : " for writing", page->out);
}

void print_thread_name(struct page *page, const json_t *thread)
{
    long long tid = number_at(thread, "tid"), pid = number_at(thread, "pid");
    bool named = *text_at(thread, "name");
    if (named)
        fprintf(page->out, "\"%s\" (", text_at(thread, "name"));
    if (tid)
        fprintf(page->out, "%lld", tid);
    else
        fputs("(unknown)", page->out);
    if (pid && pid != page->pid && pid != tid)
        fprintf(page->out, " of pid %lld", pid);
    fputs(named ? ")" : "", page->out);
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
        const char *program = text_at(blocker, "program");
        if (program && number_at(blocker, "pid") == number_at(thread, "pid")) {
            fputs("its own process", page->out);
        } else if (program) {
            fprintf(page->out, "%s (pid %lld)", basename(program), number_at(blocker, "pid"));
        } else if (number_at(blocker, "tid") == number_at(thread, "tid")) {
            fputs("itself", page->out);
        } else {
            fputs(*text_at(blocker, "name") ? "" : "thread ", page->out);
            print_thread_name(page, blocker);
        }
    }
    if (shown < count)
        fprintf(page->out, " and %zu more", count - shown);
}

static const char *words_before_blockers(const json_t *wait)
{
    const char *kind = text_at(json_object_get(wait, "lock"), "kind");
    if (strstr(kind, "-pipe"))
        return ", whose other end is open in ";
    if (flag_at(wait, "inherited"))
        return ", locked since the fork, behind ";
    return text_at(wait, "mode") ? ", behind " : ", held by ";
}

static void print_wait(struct page *page, const json_t *thread, const json_t *wait)
{
    const json_t *processes = json_object_get(wait, "processes");
    const json_t *blockers =
        json_array_size(processes) ? processes : json_object_get(wait, "behind");
    const json_t *lock = json_object_get(wait, "lock");
    bool known = json_array_size(blockers) > 0;
    bool is_monitor = lock && strcmp(text_at(lock, "kind"), "monitor") == 0;
    if (text_at(wait, "call")) {
        fprintf(page->out, "sleeps in %s", text_at(wait, "call"));
    } else if (flag_at(wait, "join")) {
        fputs(known ? "waits to join " : "waits to join another thread", page->out);
    } else if (flag_at(wait, "child")) {
        fputs(known ? "waits for the exit of " : "waits for a child process", page->out);
    } else {
        const char *verb = wording_of(lock)->verb;
        fprintf(page->out, "%s ", known && strcmp(verb, "waits on") == 0 ? "waits for" : verb);
        print_use(page, wait);
        if (known)
            fputs(words_before_blockers(wait), page->out);
        else if (is_monitor)
            fputs(", whose holder jstack can name", page->out);
        else if (strcmp(verb, "waits for") == 0)
            fputs(", whose holder is not known", page->out);
    }
    print_blockers(page, thread, blockers);
    if (flag_at(wait, "timed") && !is_monitor) /* The JVM only looks again. */
        fputs(", with a time-out", page->out);
}

void print_activity(struct page *page, const json_t *thread)
{
    const json_t *wait = json_object_get(thread, "waits");
    if (wait)
        print_wait(page, thread, wait);
    else
        fputs(flag_at(thread, "stopped") ? "is stopped" : "is running", page->out);
    if (flag_at(thread, "in_signal_handler"))
        fputs(", inside a signal handler", page->out);
}

static void print_sentence(struct page *page, const json_t *thread)
{
    const json_t *holds = json_object_get(thread, "holds");
    const json_t *wait = json_object_get(thread, "waits");
    size_t count = json_array_size(holds);
    fputs("\nThread ", page->out);
    print_thread_name(page, thread);
    if (flag_at(thread, "at_fork"))
        fputs(", in the parent, was holding ", page->out);
    else if (flag_at(thread, "exited"))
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
    } else if (!flag_at(thread, "exited")) {
        fputs(count > 0 ? " and " : " ", page->out);
        print_activity(page, thread);
    }
    if (flag_at(thread, "at_fork"))
        fputs(" at the fork", page->out);
    if (page->timed && number_at(thread, "waited_ns") > 0)
        fprintf(page->out, ", and has for %s", duration_text(number_at(thread, "waited_ns")).text);
    fputs(".\n", page->out);
}

static size_t lines_for_stack(const struct page *page)
{
    if (page->brief)
        return BRIEF_FRAMES;
    return page->past ? NESTING_FRAMES : SHOWN_FRAMES;
}

void print_stack(struct page *page, const json_t *stack)
{
    print_frames(page->out, stack, own_frames(stack), lines_for_stack(page));
}

static void print_taking(struct page *page, const char *words, const json_t *use)
{
    fputs(words, page->out);
    print_lock_name(page, json_object_get(use, "lock"));
    fputs(" in\n", page->out);
    print_stack(page, json_object_get(use, "stack"));
}

static const json_t *stack_of(const json_t *thread)
{
    const json_t *wait = json_object_get(thread, "waits");
    return json_object_get(wait ? wait : thread, "stack");
}

static void print_stacks(struct page *page, const json_t *thread)
{
    size_t i;
    json_t *hold;
    bool any = false;
    json_array_foreach (json_object_get(thread, "holds"), i, hold) {
        if (json_array_size(json_object_get(hold, "stack")) > 0) {
            print_taking(page, "  It took ", hold);
            any = true;
        }
    }
    const json_t *wait = json_object_get(thread, "waits");
    if (page->past) {
        print_taking(page, "  and ", wait);
    } else if (stack_of(thread)) {
        fprintf(page->out, "  %s %s in\n", any ? "and" : "It", wait ? "waits" : "is");
        /* The program does not know that it takes such a lock, so show what it called. */
        struct span span = own_frames(stack_of(thread));
        const char *kind = text_at(json_object_get(wait, "lock"), "kind");
        span.first -=
            span.first > 0 && kind && strstr(kind, "-lock") && strcmp(kind, "file-lock") != 0;
        print_frames(page->out, stack_of(thread), span, lines_for_stack(page));
    }
}

static uint64_t hash_stack(uint64_t hash, const json_t *stack)
{
    size_t i;
    json_t *frame;
    json_array_foreach (stack, i, frame)
        hash = hash_text(hash, text_at(frame, "offset"));
    return hash_step(hash, i);
}

static uint64_t hash_call_site(uint64_t hash, const json_t *use)
{
    const json_t *stack = json_object_get(use, "stack");
    const char *offset = text_at(json_array_get(stack, telling_frames(stack).first), "offset");
    return hash_text(hash, offset ? offset : "");
}

static uint64_t hash_blockers(uint64_t hash, const json_t *blockers, const char *key)
{
    size_t i;
    json_t *blocker;
    json_array_foreach (blockers, i, blocker)
        hash = hash_step(hash, (uint64_t)number_at(blocker, key));
    return hash;
}

/* Equal for threads that did the same things in the same places, as the idle ones of a pool do. */
static uint64_t likeness(const struct page *page, const json_t *thread)
{
    const json_t *wait = json_object_get(thread, "waits");
    const json_t *holds = json_object_get(thread, "holds");
    if (page->past)
        return hash_call_site(hash_call_site(0, wait), json_array_get(holds, 0));
    uint64_t hash = hash_stack(flag_at(wait, "timed"), stack_of(thread));
    if (json_array_size(holds) > 0)
        return hash_step(hash, (uint64_t)number_at(thread, "tid"));
    hash = hash_blockers(hash, json_object_get(wait, "behind"), "tid");
    return hash_blockers(hash, json_object_get(wait, "processes"), "pid");
}

/* `alike` are the threads that are folded into `first`. */
static void print_alike(struct page *page, const json_t *first, const json_t *alike)
{
    long long count = (long long)json_array_size(alike);
    const json_t *lock = json_object_get(json_object_get(first, "waits"), "lock");
    bool same_object = true;
    size_t i;
    json_t *other;
    json_array_foreach (alike, i, other)
        same_object &=
            !lock || json_equal(lock, json_object_get(json_object_get(other, "waits"), "lock"));
    if (page->past) {
        fprintf(page->out, "  The same code did so with %s more pair%s of locks in the cycle.\n",
                count_text(count).text, plural(count));
        return;
    }
    fprintf(page->out, "  So do%s %s more thread%s%s: ", count == 1 ? "es" : "",
            count_text(count).text, plural(count), same_object ? "" : ", not all on that object");
    print_blockers(page, NULL, alike);
    fputs(".\n", page->out);
}

void print_threads(struct page *page, const json_t *threads)
{
    json_t *groups = json_array();
    struct map places = {0};
    size_t i;
    json_t *thread, *group;
    json_array_foreach (threads, i, thread) {
        uint64_t hash = page->past && !page->brief ? i : likeness(page, thread);
        if (!map_get(&places, hash)) {
            json_array_append_new(groups, json_array());
            map_set(&places, hash, json_array_size(groups));
        }
        json_array_append(json_array_get(groups, map_get(&places, hash) - 1), thread);
    }
    size_t left = json_array_size(threads);
    json_array_foreach (groups, i, group) {
        if (i == (page->past ? SHOWN_NESTINGS : SHOWN_THREADS))
            break;
        left -= json_array_size(group);
        thread = json_array_get(group, 0);
        print_sentence(page, thread);
        print_stacks(page, thread);
        json_array_remove(group, 0);
        if (json_array_size(group) > 0)
            print_alike(page, thread, group);
    }
    if (left > 0)
        fprintf(page->out, "\nAnd %s more, which --json lists.\n",
                count_text((long long)left).text);
    map_clear(&places);
    json_decref(groups);
}

void end_page(struct page *page)
{
    size_t i;
    json_t *lock;
    json_array_foreach (page->unnamed, i, lock) {
        const char *address = text_at(lock, "address");
        fprintf(page->out, "%s#%zu is the %s %s (%s).\n", i == 0 ? "\n" : "", i + 1,
                text_at(lock, "kind"), text_at(lock, "name"), address ? address : "?");
    }
    json_decref(page->unnamed);
}
