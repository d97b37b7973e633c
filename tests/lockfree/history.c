/*
 * The check is Wing and Gong's search (1993), taken breadth first and with equal configurations
 * merged as Lowe does (2017), so that it copes with long histories.
 */
#include "lockfree/history.h"

#include <check.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include "support/threads.h"

#define INTERRUPT_EVERY_US 150

static void *grown(void *block, size_t *room, size_t element_size)
{
    *room = *room ? 2 * *room : 64;
    block = realloc(block, *room * element_size);
    if (!block)
        abort();
    return block;
}

void history_add(struct history *history, int thread, struct operation operation)
{
    struct track *track = &history->tracks[thread];
    if (track->count == track->room)
        track->operations = grown(track->operations, &track->room, sizeof operation);
    track->operations[track->count++] = operation;
}

struct operation history_record(struct history *history, int thread, perform_t *perform,
                                void *object, struct operation operation)
{
    operation.began = __atomic_fetch_add(&history->clock, 1, __ATOMIC_SEQ_CST);
    perform(object, &operation);
    operation.ended = __atomic_fetch_add(&history->clock, 1, __ATOMIC_SEQ_CST);
    history_add(history, thread, operation);
    return operation;
}

void history_clear(struct history *history)
{
    for (int thread = 0; thread < HISTORY_THREADS; thread++)
        free(history->tracks[thread].operations);
    *history = (struct history){0};
}

size_t history_overlaps(const struct history *history)
{
    size_t overlaps = 0;
    for (int thread = 0; thread < HISTORY_THREADS; thread++) {
        const struct track *track = &history->tracks[thread];
        for (size_t i = 0; i < track->count; i++)
            overlaps += track->operations[i].ended > track->operations[i].began + 1;
    }
    return overlaps;
}

static void doze(int signal)
{
    (void)signal;
    int saved = errno;
    nanosleep(&(struct timespec){.tv_nsec = 1}, NULL);
    errno = saved;
}

static void mask_alarm(int how)
{
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    pthread_sigmask(how, &alarm, NULL);
}

static void set_alarm_period(long us)
{
    setitimer(ITIMER_REAL, &(struct itimerval){{0, us}, {0, us}}, NULL);
}

struct runner {
    struct worker worker;
    int thread;
    void (*body)(int, void *);
    void *context;
    struct latch *go;
};

static void *run_body(void *arg)
{
    struct runner *runner = arg;
    latch_await(runner->go);
    mask_alarm(SIG_UNBLOCK);
    runner->body(runner->thread, runner->context);
    mask_alarm(SIG_BLOCK);
    return NULL;
}

void history_run(int threads, void (*body)(int thread, void *context), void *context)
{
    struct runner runners[HISTORY_THREADS];
    struct latch go = {0};
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = doze, .sa_flags = SA_RESTART}, NULL);
    mask_alarm(SIG_BLOCK);
    for (int i = 0; i < threads; i++) {
        runners[i] = (struct runner){.thread = i, .body = body, .context = context, .go = &go};
        worker_start(&runners[i].worker, run_body, &runners[i]);
    }
    set_alarm_period(INTERRUPT_EVERY_US);
    latch_set(&go);
    for (int i = 0; i < threads; i++)
        worker_join(&runners[i].worker);
    set_alarm_period(0);
    mask_alarm(SIG_UNBLOCK);
}

/* One way to have put the first so many operations of each thread in order. */
struct configuration {
    size_t done[HISTORY_THREADS];
    unsigned char state[];
};

/* All the configurations that have ordered the same number of operations. */
struct frontier {
    unsigned char *bytes;
    size_t stride;
    size_t count;
    size_t room;
};

static struct configuration *at(const struct frontier *frontier, size_t index)
{
    return (struct configuration *)(frontier->bytes + index * frontier->stride);
}

/* The place after the last configuration. */
static struct configuration *scratch(struct frontier *frontier)
{
    if (frontier->count == frontier->room)
        frontier->bytes = grown(frontier->bytes, &frontier->room, frontier->stride);
    return at(frontier, frontier->count);
}

static void keep_scratch_if_new(struct frontier *frontier)
{
    for (size_t i = 0; i < frontier->count; i++)
        if (memcmp(at(frontier, i), at(frontier, frontier->count), frontier->stride) == 0)
            return;
    frontier->count++;
}

static const struct operation *next_of(const struct history *history,
                                       const struct configuration *configuration, int thread)
{
    const struct track *track = &history->tracks[thread];
    size_t done = configuration->done[thread];
    return done < track->count ? &track->operations[done] : NULL;
}

/* An operation may come next unless another that remains had ended before it began. */
static void expand(const struct history *history, struct model model,
                   const struct configuration *from, struct frontier *to)
{
    uint64_t first_end = UINT64_MAX;
    for (int thread = 0; thread < HISTORY_THREADS; thread++) {
        const struct operation *real = next_of(history, from, thread);
        if (real && real->ended < first_end)
            first_end = real->ended;
    }
    for (int thread = 0; thread < HISTORY_THREADS; thread++) {
        const struct operation *real = next_of(history, from, thread);
        if (!real || real->began > first_end)
            continue;
        struct configuration *next = memcpy(scratch(to), from, to->stride);
        struct operation ideal = {.verb = real->verb,
                                  .key = real->key,
                                  .argument = real->argument,
                                  .expected = real->expected};
        model.perform(next->state, &ideal);
        next->done[thread]++;
        if (ideal.succeeded == real->succeeded && ideal.result == real->result)
            keep_scratch_if_new(to);
    }
}

bool history_is_linearizable(const struct history *history, struct model model)
{
    size_t words = (model.size + sizeof(size_t) - 1) / sizeof(size_t);
    struct frontier now = {.stride = sizeof(struct configuration) + words * sizeof(size_t)};
    struct frontier next = now;
    struct configuration *start = memset(scratch(&now), 0, now.stride);
    memcpy(start->state, model.initial, model.size);
    now.count = 1;

    size_t remaining = 0;
    for (int thread = 0; thread < HISTORY_THREADS; thread++)
        remaining += history->tracks[thread].count;
    for (; remaining > 0 && now.count > 0; remaining--) {
        for (size_t i = 0; i < now.count; i++)
            expand(history, model, at(&now, i), &next);
        struct frontier spent = now;
        now = next;
        next = spent;
        next.count = 0;
    }
    free(now.bytes);
    free(next.bytes);
    return now.count > 0;
}
