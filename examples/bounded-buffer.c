/*
 * The same producers and consumers over four bounded buffers. The first two are plain POSIX: they
 * run on glibc as built, and on Stile under `stile run`.
 */
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/channel.h>
#include <stile/mpmc.h>

#include "example.h"

static const char about[] =
    "Passes items from producers to consumers through four kinds of bounded buffer, checks that\n"
    "each arrives once and in order, and prints the rates. Compare the first two rows under\n"
    "'stile run'.";

static size_t producers = 2;
static size_t consumers = 2;
static size_t capacity = 64;
static size_t item_count = 500000;

static const struct setting settings[] = {
    {"producers", "N", "threads that put", .number = &producers, .least = 1, .most = 256},
    {"consumers", "N", "threads that take", .number = &consumers, .least = 1, .most = 256},
    {"capacity", "N", "slots in the buffer", .number = &capacity, .least = 1, .most = 1 << 20},
    {"items", "N", "items in all", .number = &item_count, .least = 1, .most = 100000000},
};

/* The storage of the two POSIX buffers. It is not safe for threads by itself. */

static struct {
    void **slots;
    size_t puts, takes;
} ring;

static void ring_put(void *item)
{
    ring.slots[ring.puts++ % capacity] = item;
}

static void *ring_take(void)
{
    return ring.slots[ring.takes++ % capacity];
}

/* 1. A monitor. Wait in a loop: another thread may get there between the signal and the waking. */

static pthread_mutex_t monitor = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_full = PTHREAD_COND_INITIALIZER;
static pthread_cond_t not_empty = PTHREAD_COND_INITIALIZER;

static void monitor_put(void *item)
{
    pthread_mutex_lock(&monitor);
    while (ring.puts - ring.takes == capacity)
        pthread_cond_wait(&not_full, &monitor);
    ring_put(item);
    pthread_cond_signal(&not_empty);
    pthread_mutex_unlock(&monitor);
}

static void *monitor_take(void)
{
    pthread_mutex_lock(&monitor);
    while (ring.puts == ring.takes)
        pthread_cond_wait(&not_empty, &monitor);
    void *item = ring_take();
    pthread_cond_signal(&not_full);
    pthread_mutex_unlock(&monitor);
    return item;
}

/* 2. Semaphores. Wait for a slot before the ring: to sleep holding the ring would be deadlock. */

static sem_t empty_slots, full_slots, ring_is_free;

static void sem_acquire(sem_t *sem)
{
    while (sem_wait(sem) < 0)
        if (errno != EINTR)
            err(EXIT_FAILURE, "sem_wait");
}

static void semaphore_put(void *item)
{
    sem_acquire(&empty_slots);
    sem_acquire(&ring_is_free);
    ring_put(item);
    sem_post(&ring_is_free);
    sem_post(&full_slots);
}

static void *semaphore_take(void)
{
    sem_acquire(&full_slots);
    sem_acquire(&ring_is_free);
    void *item = ring_take();
    sem_post(&ring_is_free);
    sem_post(&empty_slots);
    return item;
}

/* 3. A channel is a bounded buffer, ready made. */

static stile_channel_t *channel;

static void channel_put(void *item)
{
    must(stile_channel_send(channel, item), "send");
}

static void *channel_take(void)
{
    void *item;
    must(stile_channel_receive(channel, &item), "receive");
    return item;
}

/* 4. A lock-free queue never waits, so its callers must. Yielding suits only busy threads. */

static stile_mpmc_t *queue;

static void queue_put(void *item)
{
    while (!stile_mpmc_try_push(queue, item))
        sched_yield();
}

static void *queue_take(void)
{
    void *item;
    while (!stile_mpmc_try_pop(queue, &item))
        sched_yield();
    return item;
}

static const struct buffer {
    const char *name;
    void (*put)(void *item);
    void *(*take)(void);
} buffers[] = {
    {"mutex and condvars", monitor_put, monitor_take},
    {"semaphores", semaphore_put, semaphore_take},
    {"channel", channel_put, channel_take},
    {"lock-free queue", queue_put, queue_take},
};

/* An item is a number. Producer p puts p, p + producers and so on. */
struct trial {
    const struct buffer *buffer;
    size_t *taken; /* the items as they came out; each consumer fills one stretch */
};

static void produce_or_consume(size_t thread, void *context)
{
    const struct trial *trial = context;
    if (thread < producers) {
        for (uintptr_t item = thread; item < item_count; item += producers)
            trial->buffer->put((void *)item);
    } else {
        size_t consumer = thread - producers;
        size_t end = item_count * (consumer + 1) / consumers;
        for (size_t i = item_count * consumer / consumers; i < end; i++)
            trial->taken[i] = (uintptr_t)trial->buffer->take();
    }
}

/* Counts the items that are new, and that their consumer got in their producer's order. */
static size_t count_sound(const struct trial *trial)
{
    size_t sound = 0;
    bool *seen = allocate(item_count, sizeof *seen);
    for (size_t consumer = 0, i = 0; consumer < consumers; consumer++) {
        size_t *latest = allocate(producers, sizeof *latest);
        for (; i < item_count * (consumer + 1) / consumers; i++) {
            size_t item = trial->taken[i];
            if (item >= item_count || seen[item] || item < latest[item % producers])
                continue;
            seen[item] = true;
            latest[item % producers] = item;
            sound++;
        }
        free(latest);
    }
    free(seen);
    return sound;
}

static bool try_buffer(const struct buffer *buffer)
{
    struct trial trial = {buffer, allocate(item_count, sizeof *trial.taken)};
    double seconds = run_threads(producers + consumers, produce_or_consume, &trial);
    size_t sound = count_sound(&trial);
    printf("%-20s %12.0f %12zu\n", buffer->name, (double)item_count / seconds, sound);
    free(trial.taken);
    return sound == item_count;
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    ring.slots = allocate(capacity, sizeof *ring.slots);
    sem_init(&empty_slots, 0, (unsigned)capacity);
    sem_init(&full_slots, 0, 0);
    sem_init(&ring_is_free, 0, 1);
    must(stile_channel_create(&channel, capacity), "make a channel");
    must(stile_mpmc_create(&queue, capacity), "make a queue");

    printf("%-20s %12s %12s\n", "buffer", "items/s", "arrived");
    for (size_t i = 0; i < LENGTH(buffers); i++)
        if (!try_buffer(&buffers[i]))
            errx(EXIT_FAILURE, "items were lost, doubled or out of order");

    stile_mpmc_destroy(queue);
    stile_channel_destroy(channel);
    sem_destroy(&ring_is_free);
    sem_destroy(&full_slots);
    sem_destroy(&empty_slots);
    free(ring.slots);
    return EXIT_SUCCESS;
}
