/*
 * Threads insert random keys into a chained hash table. One lock makes them queue whatever they
 * insert; a lock a bucket, or a compare-and-swap, only when they meet in a bucket.
 */
#include <err.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/mutex.h>
#include <string.h>

#include "example.h"

static const char about[] =
    "Prints millions of inserts a second into a hash table, by threads and buckets, and checks\n"
    "that none is lost. To see who waits for whom: stile profile -- hash-contention --threads 4";

static const char *chosen_way;
static size_t chosen_threads;
static size_t chosen_buckets;
static size_t inserts = 500000;

static const struct setting settings[] = {
    {"way", "NAME", "only one-lock, bucket-locks or cas", .text = &chosen_way},
    {"threads", "N", "only this many threads", .number = &chosen_threads, .least = 1, .most = 256},
    {"buckets", "N", "only this many buckets", .number = &chosen_buckets, .least = 1,
     .most = 1 << 24},
    {"inserts", "N", "inserts in each trial", .number = &inserts, .least = 1, .most = 100000000},
};

struct node {
    uint64_t key;
    struct node *next;
};

struct bucket {
    stile_mutex_t lock;
    struct node *_Atomic head; /* atomic for the sake of insert_by_cas */
};

static stile_mutex_t table_lock;

/* Relaxed is enough: the caller's lock orders it. */
static void push(struct bucket *bucket, struct node *node)
{
    node->next = atomic_load_explicit(&bucket->head, memory_order_relaxed);
    atomic_store_explicit(&bucket->head, node, memory_order_relaxed);
}

static void insert_under_table_lock(struct bucket *bucket, struct node *node)
{
    STILE_MUTEX_GUARD(&table_lock);
    push(bucket, node);
}

static void insert_under_bucket_lock(struct bucket *bucket, struct node *node)
{
    STILE_MUTEX_GUARD(&bucket->lock);
    push(bucket, node);
}

/*
 * A failure puts the newer head in `next`, ready for another try. Release would pair with the
 * acquire of a thread that searched meanwhile. Nothing is removed, so there is no ABA problem.
 */
static void insert_by_cas(struct bucket *bucket, struct node *node)
{
    node->next = atomic_load_explicit(&bucket->head, memory_order_relaxed);
    while (!atomic_compare_exchange_weak_explicit(&bucket->head, &node->next, node,
                                                  memory_order_release, memory_order_relaxed))
        continue;
}

static const struct way {
    const char *name;
    void (*insert)(struct bucket *bucket, struct node *node);
} ways[] = {
    {"one-lock", insert_under_table_lock},
    {"bucket-locks", insert_under_bucket_lock},
    {"cas", insert_by_cas},
};

struct trial {
    const struct way *way;
    size_t threads, bucket_count;
    struct bucket *buckets;
    struct node *nodes; /* made beforehand, so that malloc is not what is measured */
};

static void insert_share(size_t thread, void *context)
{
    const struct trial *trial = context;
    struct node *end = trial->nodes + inserts * (thread + 1) / trial->threads;
    for (struct node *node = trial->nodes + inserts * thread / trial->threads; node < end; node++)
        trial->way->insert(&trial->buckets[node->key % trial->bucket_count], node);
}

static size_t count_nodes(const struct trial *trial)
{
    size_t count = 0;
    for (size_t i = 0; i < trial->bucket_count; i++)
        for (const struct node *node = trial->buckets[i].head; node; node = node->next)
            count++;
    return count;
}

/* Returns inserts a second. */
static double run_trial(const struct way *way, size_t threads, size_t bucket_count)
{
    struct trial trial = {way, threads, bucket_count, allocate(bucket_count, sizeof(struct bucket)),
                          allocate(inserts, sizeof(struct node))};
    uint64_t random = 0;
    for (size_t i = 0; i < inserts; i++)
        trial.nodes[i].key = next_random(&random);

    double seconds = run_threads(threads, insert_share, &trial);
    if (count_nodes(&trial) != inserts)
        errx(EXIT_FAILURE, "%s lost an insert", way->name);
    free(trial.nodes);
    free(trial.buckets);
    return (double)inserts / seconds;
}

static bool is_wanted(const struct way *way)
{
    return !chosen_way || strcmp(chosen_way, way->name) == 0;
}

static void print_heading(void)
{
    printf("threads  buckets");
    for (const struct way *way = ways; way < ways + LENGTH(ways); way++)
        if (is_wanted(way))
            printf(" %13s", way->name);
    puts("   (million inserts/s)");
}

static void print_row(size_t threads, size_t bucket_count)
{
    printf("%7zu %8zu", threads, bucket_count);
    for (const struct way *way = ways; way < ways + LENGTH(ways); way++)
        if (is_wanted(way))
            printf(" %13.2f", run_trial(way, threads, bucket_count) / 1e6);
    putchar('\n');
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    bool any_wanted = false;
    for (size_t i = 0; i < LENGTH(ways); i++)
        any_wanted |= is_wanted(&ways[i]);
    if (!any_wanted)
        refuse_arguments("--way takes one-lock, bucket-locks or cas, not '%s'", chosen_way);

    size_t fewest_threads = chosen_threads ? chosen_threads : 1;
    size_t most_threads = chosen_threads ? chosen_threads : 8;
    size_t fewest_buckets = chosen_buckets ? chosen_buckets : 1;
    size_t most_buckets = chosen_buckets ? chosen_buckets : 4096;
    print_heading();
    for (size_t threads = fewest_threads; threads <= most_threads; threads *= 2)
        for (size_t buckets = fewest_buckets; buckets <= most_buckets; buckets *= 64)
            print_row(threads, buckets);
    return EXIT_SUCCESS;
}
