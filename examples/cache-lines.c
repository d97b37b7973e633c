/*
 * What a lock costs depends on where its cache line is. Two threads that take alternate counters
 * share no data and no lock, yet they slow each other as long as neighbours share a line.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/mutex.h>

#include "example.h"

#define COUNTERS 1024

static const char about[] =
    "Walks arrays of 1,024 locked counters in four ways, and prints the nanoseconds that a thread\n"
    "spends on an increment, with the counters packed and with each on a cache line of its own.";

static size_t laps = 5000;

static const struct setting settings[] = {
    {"laps", "N", "walks over the array", .number = &laps, .least = 1, .most = 100000000},
};

struct counter {
    stile_mutex_t lock;
    size_t count;
};

/* An array with padding is a longer one, of which only each so-many-th element is used. */
enum spacing {
    PACKED = 1,
    PADDED = CACHE_SPAN / sizeof(struct counter),
};

static const struct walk {
    const char *name;
    size_t threads;
    size_t arrays;
    size_t step;
} walks[] = {
    {"one thread", .threads = 1, .arrays = 1, .step = 1},
    {"two, separate arrays", .threads = 2, .arrays = 2, .step = 1},
    {"two, one array", .threads = 2, .arrays = 1, .step = 1},
    {"two, alternate elements", .threads = 2, .arrays = 1, .step = 2},
};

struct trial {
    const struct walk *walk;
    size_t spacing;
    struct counter *counters; /* the arrays, end to end */
};

static void walk_array(size_t thread, void *context)
{
    const struct trial *trial = context;
    pin_to_cpu(thread); /* two threads on one CPU would share a cache */
    size_t step = trial->walk->step;
    size_t start = thread % trial->walk->arrays * COUNTERS;
    for (size_t lap = 0; lap < laps; lap++) {
        for (size_t i = thread % step; i < COUNTERS; i += step) {
            struct counter *counter = &trial->counters[(start + i) * trial->spacing];
            STILE_MUTEX_GUARD(&counter->lock);
            counter->count++;
        }
    }
}

static double nanoseconds_an_increment(const struct walk *walk, enum spacing spacing)
{
    size_t count = walk->arrays * COUNTERS;
    struct trial trial = {walk, spacing, allocate(count * spacing, sizeof(struct counter))};
    double seconds = run_threads(walk->threads, walk_array, &trial);

    size_t expected = laps * walk->threads / (walk->arrays * walk->step);
    for (size_t i = 0; i < count; i++)
        if (trial.counters[i * spacing].count != expected)
            errx(EXIT_FAILURE, "%s: counter %zu is wrong", walk->name, i);
    free(trial.counters);

    size_t increments_a_thread = laps * COUNTERS / walk->step;
    return seconds * 1e9 / (double)increments_a_thread;
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    printf("%-24s %8s %8s   (ns an increment)\n", "walk", "packed", "padded");
    for (const struct walk *walk = walks; walk < walks + LENGTH(walks); walk++) {
        double packed = nanoseconds_an_increment(walk, PACKED);
        double padded = nanoseconds_an_increment(walk, PADDED);
        printf("%-24s %8.1f %8.1f\n", walk->name, packed, padded);
    }
    return EXIT_SUCCESS;
}
