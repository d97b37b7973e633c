/* Why a program is not moving: the verdict, its deadlocks and stalls, then its other threads. */
#include <string.h>

#include "base/json.h"
#include "render/check.h"
#include "render/threads_text.h"

/* For a program with no deadlock or stall, each of which has a headline of its own. */
static const struct verdict {
    const char *name, *sentences;
} verdicts[] = {
    {"stopped", "is stopped, by a signal or a debugger. `kill -CONT` lets it go on."},
    {"busy", "is busy: it is using the processor, and no thread has stood still at a lock."},
    {"blocked",
     "cannot go on by itself: its threads wait only for each other.\n"
     "But it has signal handlers, so it is hung only if it is not meant to wait for one."},
    {"idle", "is idle: no thread waits for a lock, and input or a timer can wake it."},
};

/* Without a time-out, and on something that has no holder. */
static bool may_have_missed_wake_up(const json_t *threads)
{
    size_t i;
    json_t *thread;
    json_array_foreach (threads, i, thread) {
        const json_t *wait = json_object_get(thread, "waits");
        if (text_at(json_object_get(wait, "lock"), "address") && !flag_at(wait, "timed"))
            return true;
    }
    return false;
}

static void print_verdict(FILE *out, const json_t *explanation)
{
    const json_t *process = json_object_get(explanation, "process");
    const char *name = text_at(explanation, "verdict");
    for (size_t i = 0; i < sizeof verdicts / sizeof *verdicts; i++) {
        if (strcmp(name, verdicts[i].name) == 0)
            fprintf(out, "stile: %s (pid %lld) %s\n", basename(text_at(process, "program")),
                    number_at(process, "pid"), verdicts[i].sentences);
    }
    if (strcmp(name, "idle") == 0 &&
        may_have_missed_wake_up(json_object_get(explanation, "threads")))
        fputs(
            "But some threads wait for others with no time-out. If it should be working, they may\n"
            "never be woken; they come first.\n",
            out);
}

static void print_explanation(FILE *out, const json_t *explanation, bool timed)
{
    static const char *const chains[] = {"findings", "stalls"};
    const json_t *threads = json_object_get(explanation, "threads");
    size_t i, count = 0;
    json_t *chain;
    print_verdict(out, explanation);
    for (size_t part = 0; part < sizeof chains / sizeof *chains; part++) {
        json_array_foreach (json_object_get(explanation, chains[part]), i, chain) {
            fputs(count++ ? "\n" : "", out);
            print_finding(out, chain, timed);
        }
    }
    if (count > 0 && json_array_size(threads) > 0)
        fputs("\nThe other threads:\n", out);
    struct page page = {.out = out,
                        .pid = number_at(json_object_get(explanation, "process"), "pid"),
                        .timed = timed,
                        .brief = count > 0};
    print_threads(&page, threads);
    end_page(&page);
}

void write_explanation(FILE *out, const json_t *explanation)
{
    print_explanation(out, explanation, false);
}

void write_timed_explanation(FILE *out, const json_t *explanation)
{
    print_explanation(out, explanation, true);
}
