/* A profile's verdict, in words. */
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/message.h"
#include "render/profile_rows.h"
#include "trace/format_profile.h"

/* Other waits that take less than one part in this many of the threads' time are not mentioned. */
#define MINOR 20

/* Frames, from the innermost, in which a runtime's own lock shows. */
#define GUESSING_DEPTH 5

static bool kind_is(const json_t *verdict, const char *kind)
{
    return strcmp(text_at(verdict, "kind"), kind) == 0;
}

static void say_share(char **text, const json_t *verdict)
{
    long long waited = number_at(verdict, "lock_wait_ns");
    long long threads = number_at(verdict, "thread_ns");
    long long busy = threads - number_at(verdict, "other_wait_ns");
    append_text(text, "Threads spent %s of their time waiting for locks (%s of %s)",
                share_text(waited, threads).text, duration_text(waited).text,
                duration_text(threads).text);
    if (busy < threads - threads / 4 && waited > busy / 1000)
        append_text(text, ", or %s leaving out their other waits", share_text(waited, busy).text);
    append_text(text, ".");
}

static void say_lock(char **text, const json_t *profile, const json_t *row)
{
    json_t *rows = rows_of(profile, &contention_section);
    char *title = row_title(rows, row);
    long long duration = number_at(profile, "duration_ns");
    long long held = number_at(row, "hold_ns");
    const char *kind = text_at(row, "kind");
    long long all = number_at(json_object_get(profile, "verdict"), "lock_wait_ns");
    append_text(text, " %s of that was for %s", share_text(number_at(row, "wait_ns"), all).text,
                title);
    bool overlaps = number_at(row, "count") > 1 || strcmp(kind, "rwlock") == 0 ||
                    strcmp(kind, "semaphore") == 0;
    if (!json_object_get(row, "holders"))
        append_text(text, ", whose holds Stile cannot see");
    else if (overlaps && held > duration)
        append_text(text, ", whose holds overlapped and add up to %s", duration_text(held).text);
    else
        append_text(text, ", held for %s%s of the run",
                    flag_at(row, "hold_sampled") ? "about " : "",
                    share_text(held < duration ? held : duration, duration).text);
    append_text(text, ".");
    const json_t *next = json_array_get(rows, 1);
    if (number_at(next, "wait_ns") > number_at(row, "wait_ns")) {
        free(title);
        title = row_title(rows, next);
        append_text(text, " Threads waited longer for %s, but only at start-up.", title);
    }
    append_text(text, "\n");
    free(title);
    json_decref(rows);
}

static void say_long_holds(char **text, const json_t *row, size_t culprit)
{
    const json_t *holder = json_array_get(json_object_get(row, "holders"), culprit);
    long long holds = number_at(holder, "long_holds");
    char *place = place_text(json_object_get(holder, "stack"), 1, "");
    append_text(text,
                "The cause is long holds: %s kept others waiting through %s hold%s of %s%s. No "
                "faster lock would help: move work out from under the lock, or split it.\n",
                place, count_text(holds).text, plural(holds),
                duration_text(number_at(holder, "long_hold_ns") / holds).text,
                holds > 1 ? " on average" : "");
    free(place);
}

static void say_short_holds(char **text, const json_t *row)
{
    long long acquisitions = number_at(row, "acquisitions");
    const json_t *holder = json_array_get(json_object_get(row, "holders"), 0);
    char *place = place_text(json_object_get(holder, "stack"), 1, "");
    append_text(text,
                "The cause is many short waits: it was taken %s times, for %s on average, and most "
                "delay came from %s. Try `stile run`, which is for this kind. This run was on its "
                "locks already, so to lose what is left, take the lock less often or split it.\n",
                count_text(acquisitions).text,
                duration_text(number_at(row, "hold_ns") / acquisitions).text, place);
    free(place);
}

static void say_cause(char **text, const json_t *verdict, const json_t *row)
{
    struct figure waits = count_text(number_at(row, "waits"));
    struct figure median = duration_text(number_at(row, "median_wait_ns"));
    if (json_object_get(verdict, "holder")) {
        say_long_holds(text, row, (size_t)number_at(verdict, "holder"));
    } else if (kind_is(verdict, "short-waits") && number_at(row, "acquisitions") > 0) {
        say_short_holds(text, row);
    } else if (kind_is(verdict, "short-waits")) {
        append_text(text,
                    "The cause is many short waits: %s, half of them within %s. Try `stile run`, "
                    "which is for this kind; or take the lock less often, or split it.\n",
                    waits.text, median.text);
    } else if (kind_is(verdict, "unknown")) {
        const json_t *releaser = json_array_get(json_object_get(row, "releasers"), 0);
        char *place = place_text(json_object_get(releaser, "stack"), 1, "");
        append_text(text, "There were %s waits of %s or so, which suggests long holds. ",
                    waits.text, median.text);
        if (releaser)
            append_text(text,
                        "Most delay ended with an unlock in %s: look at what comes before that.\n",
                        place);
        else
            append_text(text, "The holder was not seen, and may be another process.\n");
        free(place);
    }
}

/* The lock of a language runtime that a stack waits for, going by its functions. Or NULL. */
static const char *runtime_lock_in(const json_t *stack)
{
    static const char python[] = "CPython's global interpreter lock";
    static const char ruby[] = "Ruby's global VM lock";
    static const char *const guesses[][2] = {
        {"take_gil", python},
        {"PyEval_RestoreThread", python},
        {"gvl_acquire", ruby},
        {"rb_thread_schedule", ruby},
        {"rb_threadptr_execute_interrupts", ruby},
        {"ObjectMonitor::enter", "a Java monitor"},
    };
    for (size_t depth = 0; depth < GUESSING_DEPTH; depth++) {
        const char *function = text_at(json_array_get(stack, depth), "function");
        for (size_t i = 0; function && i < sizeof guesses / sizeof *guesses; i++) {
            if (strncmp(function, guesses[i][0], strlen(guesses[i][0])) == 0)
                return guesses[i][1];
        }
    }
    return NULL;
}

static const char *guess_at(const json_t *row)
{
    const json_t *waiters = json_object_get(row, "waiters");
    const char *guess = NULL;
    for (size_t i = 0; !guess && i < json_array_size(waiters); i++)
        guess = runtime_lock_in(json_object_get(json_array_get(waiters, i), "stack"));
    return guess;
}

/* Ruby's lock has a condvar for each thread, with waits so long that each row looks idle. */
static const char *find_suspect(const json_t *profile, long long least)
{
    const char *suspect = guess_at(busiest_wait(profile));
    double waited = 0;
    size_t i, j;
    json_t *row, *waiter;
    json_array_foreach (json_object_get(profile, "waits"), i, row) {
        json_array_foreach (json_object_get(row, "waiters"), j, waiter) {
            const char *guess = runtime_lock_in(json_object_get(waiter, "stack"));
            waited += guess ? (double)number_at(waiter, "delay_ns") : 0;
            if (!suspect && waited > (double)least)
                suspect = guess;
        }
    }
    return suspect;
}

static void say_busiest(char **text, const json_t *rows, const json_t *busiest)
{
    char *title = row_title(rows, busiest);
    append_text(text, " The busiest is %s: %s in %s waits.", title,
                duration_text(number_at(busiest, "wait_ns")).text,
                count_text(number_at(busiest, "waits")).text);
    free(title);
    const char *guess = guess_at(busiest);
    if (guess)
        append_text(text, " By its stacks, it is probably %s.", guess);
    if (number_at(busiest, "median_wait_ns") < LONG_HOLD)
        append_text(text, " Half of them end within %s, so try `stile run`.",
                    duration_text(number_at(busiest, "median_wait_ns")).text);
}

static void say_other_waits(char **text, const json_t *profile, const json_t *verdict)
{
    json_t *rows = rows_of(profile, &waiting_section);
    append_text(
        text,
        "%s of their time went to other waits. Stile cannot tell whether those are for work, "
        "or for a lock that the program has built on them.",
        share_text(number_at(verdict, "other_wait_ns"), number_at(verdict, "thread_ns")).text);
    const json_t *busiest = busiest_wait(profile);
    if (busiest)
        say_busiest(text, rows, busiest);
    append_text(text, "\n");
    json_decref(rows);
}

char *verdict_text(const json_t *profile)
{
    const json_t *verdict = json_object_get(profile, "verdict");
    const json_t *row = verdict_row(profile);
    long long minor = number_at(verdict, "thread_ns") / MINOR;
    bool unsure = number_at(verdict, "other_wait_ns") > minor;
    char *text = format_text("%s", "");
    const char *suspect = unsure ? find_suspect(profile, minor) : NULL;
    if (kind_is(verdict, "none") && suspect)
        append_text(&text, "The problem may be %s, which is not counted as a lock here. ", suspect);
    else if (kind_is(verdict, "none"))
        append_text(&text, "%s are not the problem. ",
                    unsure ? "The locks that Stile can recognise" : "Locks");
    else if (kind_is(verdict, "start-up"))
        append_text(&text, "Locks matter only at start-up. ");
    if (row)
        say_share(&text, verdict);
    else
        append_text(&text, "No thread waited for one.");
    if (kind_is(verdict, "none")) {
        bool early = number_at(row, "wait_ns") > number_at(verdict, "lock_wait_ns") / 2 &&
                     strcmp(text_at(row, "when"), "start") == 0;
        append_text(&text, "%s\n", early ? " Most of that was at start-up." : "");
    } else {
        say_lock(&text, profile, row);
        say_cause(&text, verdict, row);
    }
    if (unsure)
        say_other_waits(&text, profile, verdict);
    return text;
}
