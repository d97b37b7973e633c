/*
 * Readers consult a table while a writer keeps replacing it. Both schemes build the new table
 * aside and then swap a pointer. They differ in who waits: a rwlock stops new readers until the old
 * ones have left, while under RCU only the writer waits, and only to free the old table.
 */
#include <err.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/rcu.h>
#include <stile/rwlock.h>
#include <string.h>

#include "example.h"

#define ENTRIES 64

static const char about[] =
    "Replaces a table under running readers, with RCU and with a reader-writer lock. Prints the\n"
    "rate of reads and how many had to wait, and checks that each saw one whole, current table.";

static size_t readers = 2;
static size_t replacements = 500;
static size_t interval = 1000;

static const struct setting settings[] = {
    {"readers", "N", "threads that read", .number = &readers, .least = 1, .most = 256},
    {"replacements", "N", "tables to install", .number = &replacements, .least = 1,
     .most = 100000000},
    {"interval", "N", "microseconds between them", .number = &interval, .most = 60000000},
};

/* Never changed while readers can reach it. */
struct table {
    size_t version;
    size_t entries[ENTRIES];
};

struct reader {
    size_t version; /* the latest seen */
    size_t reads, held_up, bad;
};

static struct table *current;
static stile_rwlock_t lock;

static struct table *make_table(size_t version)
{
    struct table *table = allocate(1, sizeof *table);
    table->version = version;
    for (size_t i = 0; i < ENTRIES; i++)
        table->entries[i] = version + i;
    return table;
}

/* Wipes it first, so that a reader that still had it would notice. */
static void discard_table(struct table *table)
{
    explicit_bzero(table, sizeof *table);
    free(table);
}

static void consult(struct reader *reader, const struct table *table)
{
    size_t entry = reader->reads++ % ENTRIES;
    if (table->version < reader->version || table->entries[entry] != table->version + entry)
        reader->bad++;
    reader->version = table->version;
}

static void read_with_rcu(struct reader *reader)
{
    STILE_RCU_READ_GUARD();
    consult(reader, stile_rcu_dereference(&current));
}

/* A writer that should not wait would pass the old table to stile_rcu_defer instead. */
static void replace_with_rcu(struct table *table)
{
    struct table *old = stile_rcu_exchange(&current, table);
    must(stile_rcu_synchronize(), "wait for the readers");
    discard_table(old);
}

static void read_with_rwlock(struct reader *reader)
{
    if (!stile_rwlock_try_read_lock(&lock)) {
        reader->held_up++;
        stile_rwlock_read_lock(&lock);
    }
    consult(reader, current);
    stile_rwlock_read_unlock(&lock);
}

static void replace_with_rwlock(struct table *table)
{
    stile_rwlock_write_lock(&lock);
    struct table *old = current;
    current = table;
    stile_rwlock_write_unlock(&lock);
    discard_table(old);
}

static const struct scheme {
    const char *name;
    void (*read)(struct reader *reader);
    void (*replace)(struct table *table);
} schemes[] = {
    {"RCU", read_with_rcu, replace_with_rcu},
    {"rwlock", read_with_rwlock, replace_with_rwlock},
};

struct trial {
    const struct scheme *scheme;
    double seconds_replacing;
    atomic_size_t reads, held_up, bad;
};

static void keep_replacing(struct trial *trial)
{
    for (size_t version = 1; version <= replacements; version++) {
        sleep_microseconds(interval);
        struct table *table = make_table(version);
        double began = now();
        trial->scheme->replace(table);
        trial->seconds_replacing += now() - began;
    }
}

static void keep_reading(struct trial *trial)
{
    struct reader reader = {0};
    while (reader.version < replacements)
        trial->scheme->read(&reader);
    trial->reads += reader.reads;
    trial->held_up += reader.held_up;
    trial->bad += reader.bad;
}

static void read_or_replace(size_t thread, void *trial)
{
    if (thread < readers)
        keep_reading(trial);
    else
        keep_replacing(trial);
}

static void try_scheme(const struct scheme *scheme)
{
    struct trial trial = {.scheme = scheme};
    current = make_table(0);
    double seconds = run_threads(readers + 1, read_or_replace, &trial);
    discard_table(current);

    printf("%-8s %12.0f %10zu %10zu %18.1f\n", scheme->name, (double)trial.reads / seconds,
           (size_t)trial.held_up, (size_t)trial.bad,
           trial.seconds_replacing * 1e6 / (double)replacements);
    if (trial.bad > 0)
        errx(EXIT_FAILURE, "%s: a reader saw a torn or outdated table", scheme->name);
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    printf("%-8s %12s %10s %10s %18s\n", "scheme", "reads/s", "held up", "bad reads",
           "us a replacement");
    for (size_t i = 0; i < LENGTH(schemes); i++)
        try_scheme(&schemes[i]);
    return EXIT_SUCCESS;
}
