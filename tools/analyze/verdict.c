#include "analyze/verdict.h"

#include <string.h>

#include "analyze/totals.h"
#include "base/json.h"

/* Locks matter if waiting for them takes this share of the time that threads have work to do. */
#define HARMFUL_SHARE 0.05

/* Waiting is at the start or end if this share of it is within this share of the run from there. */
#define NEARLY_ALL 0.9
#define EDGE       0.35

/*
 * A place makes long holds if one in this many of those charged to it is long. Fewer are what
 * preemption does to any code.
 */
#define LONG_HOLDER 25

/* Nanoseconds. A median wait of up to this is mostly the cost of sleeping and being woken. */
#define SHORT_WAIT 200000

json_t *rows_waited_for(const json_t *report)
{
    const json_t *lists[2] = {json_object_get(report, "locks"), json_object_get(report, "waits")};
    size_t next[2] = {0, 0};
    json_t *rows = json_array();
    for (;;) {
        json_t *lock = json_array_get(lists[0], next[0]);
        json_t *other = json_array_get(lists[1], next[1]);
        if (!lock && !other)
            return rows;
        bool second = !lock || (other && number_at(other, "wait_ns") > number_at(lock, "wait_ns"));
        next[second]++;
        if (number_at(second ? other : lock, "waits") > 0)
            json_array_append(rows, second ? other : lock);
    }
}

bool row_is_lock(const json_t *row)
{
    return json_object_get(row, "holders") || flag_at(row, "used_as_lock");
}

static const char *when_of(const json_t *timeline)
{
    double count = (double)json_array_size(timeline);
    double total = 0, early = 0, late = 0, squares = 0;
    size_t i;
    json_t *part;
    json_array_foreach (timeline, i, part) {
        double waited = json_number_value(part);
        total += waited;
        squares += waited * waited;
        early += (double)i < EDGE * count ? waited : 0;
        late += (double)i >= (1 - EDGE) * count ? waited : 0;
    }
    if (early >= NEARLY_ALL * total)
        return "start";
    if (late >= NEARLY_ALL * total)
        return "end";
    /* This ratio is the number of parts that have waiting, if they all have the same. */
    return total * total / squares >= count / 2 ? "steady" : "bursts";
}

static bool is_at_start(const json_t *row)
{
    return strcmp(text_at(row, "when"), "start") == 0;
}

/* Adds the place that caused most delay by long holds, if those are the cause. */
static const char *cause_of(const json_t *row, json_t *verdict)
{
    if (!json_object_get(row, "holders"))
        return number_at(row, "median_wait_ns") <= SHORT_WAIT ? "short-waits" : "unknown";
    int64_t by_long = 0, by_short = 0;
    size_t i, culprit = 0;
    json_t *holder;
    json_array_foreach (json_object_get(row, "holders"), i, holder) {
        bool is_long = number_at(holder, "long_holds") > number_at(holder, "times") / LONG_HOLDER;
        culprit = is_long && by_long == 0 ? i : culprit;
        add_time(is_long ? &by_long : &by_short, number_at(holder, "delay_ns"));
    }
    if (number_at(row, "uncharged_ns") > number_at(row, "wait_ns") / 2)
        return number_at(row, "median_wait_ns") < LONG_HOLD ? "short-waits" : "unknown";
    if (by_long <= by_short)
        return "short-waits";
    json_object_set_new(verdict, "holder", json_integer((json_int_t)culprit));
    return "long-holds";
}

static void name_row(json_t *verdict, const json_t *report, const json_t *row)
{
    const char *table = json_object_get(row, "holders") ? "locks" : "waits";
    size_t index = 0;
    while (json_array_get(json_object_get(report, table), index) != row)
        index++;
    json_object_update_new(verdict, json_pack("{ss sI}", "table", table, "row", (json_int_t)index));
}

struct sums {
    int64_t locks, at_start, others;
    const json_t *worst, *worst_later; /* of all locks, and of those waited for after the start */
};

static struct sums sum_rows(const json_t *report)
{
    struct sums sums = {0};
    json_t *rows = rows_waited_for(report);
    size_t i;
    json_t *row;
    json_array_foreach (rows, i, row) {
        json_object_set_new(row, "when", json_string(when_of(json_object_get(row, "timeline"))));
        add_time(row_is_lock(row) ? &sums.locks : &sums.others, number_at(row, "wait_ns"));
        if (!row_is_lock(row))
            continue;
        sums.worst = sums.worst ? sums.worst : row;
        if (is_at_start(row))
            add_time(&sums.at_start, number_at(row, "wait_ns"));
        else if (!sums.worst_later)
            sums.worst_later = row;
    }
    json_decref(rows);
    return sums;
}

/*
 * Threads that sleep in poll or read count as having work, and a crowd of those could hide a lock.
 * So it is enough, too, that half a thread waits on average, while the worst is held half the time.
 */
static bool is_harmful(int64_t waited, const json_t *worst, int64_t busy_time, int64_t duration)
{
    return worst && ((double)waited >= HARMFUL_SHARE * (double)busy_time ||
                     (waited >= duration / 2 && number_at(worst, "hold_ns") >= duration / 2));
}

void add_verdict(json_t *report, int64_t thread_time)
{
    struct sums sums = sum_rows(report);
    int64_t duration = number_at(report, "duration_ns");
    /* The threads were only counted now and then. */
    int64_t busy_time = thread_time - sums.others;
    busy_time = busy_time > duration ? busy_time : duration;
    busy_time = busy_time > sums.locks ? busy_time : sums.locks;
    thread_time = busy_time;
    add_time(&thread_time, sums.others);

    json_t *verdict = json_pack("{sI sI sI}", "thread_ns", (json_int_t)thread_time, "lock_wait_ns",
                                (json_int_t)sums.locks, "other_wait_ns", (json_int_t)sums.others);
    const char *kind = "none";
    const json_t *row = sums.worst;
    if (is_harmful(sums.locks - sums.at_start, sums.worst_later, busy_time, duration)) {
        row = sums.worst_later;
        kind = cause_of(row, verdict);
    } else if (is_harmful(sums.locks, row, busy_time, duration)) {
        kind = cause_of(row, verdict);
        kind = is_at_start(row) ? "start-up" : kind;
    }
    json_object_set_new(verdict, "kind", json_string(kind));
    if (row)
        name_row(verdict, report, row);
    json_object_set_new(report, "verdict", verdict);
}
