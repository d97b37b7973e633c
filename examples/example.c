#include <err.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <stile/barrier.h>
#include <stile/thread.h>
#include <string.h>

#include "example.h"

void must(int error, const char *action)
{
    if (error)
        errx(EXIT_FAILURE, "cannot %s: %s", action, strerror(error));
}

void *allocate(size_t count, size_t size)
{
    size_t bytes;
    void *memory;
    if (__builtin_mul_overflow(count, size, &bytes) || posix_memalign(&memory, CACHE_SPAN, bytes))
        errx(EXIT_FAILURE, "out of memory");
    return memset(memory, 0, bytes);
}

double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

void sleep_microseconds(size_t microseconds)
{
    struct timespec left = {(time_t)(microseconds / 1000000),
                            (long)(microseconds % 1000000) * 1000};
    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}

struct runner {
    stile_thread_t *thread;
    stile_barrier_t *start;
    void (*body)(size_t index, void *context);
    size_t index;
    void *context;
    double began;
};

static void *run(void *arg)
{
    struct runner *runner = arg;
    stile_barrier_wait(runner->start);
    runner->began = now();
    runner->body(runner->index, runner->context);
    return NULL;
}

double run_threads(size_t count, void (*body)(size_t index, void *context), void *context)
{
    stile_barrier_t start;
    must(stile_barrier_init(&start, (unsigned)count), "make a barrier");
    struct runner *runners = allocate(count, sizeof *runners);
    for (size_t i = 0; i < count; i++) {
        runners[i] = (struct runner){.start = &start, .body = body, .index = i, .context = context};
        must(stile_thread_start(&runners[i].thread, NULL, run, &runners[i]), "start a thread");
    }

    double began = 0;
    for (size_t i = 0; i < count; i++) {
        must(stile_thread_join(runners[i].thread, NULL), "join a thread");
        if (i == 0 || runners[i].began < began)
            began = runners[i].began;
    }
    free(runners);
    return now() - began;
}

void pin_to_cpu(size_t index)
{
    cpu_set_t allowed, chosen;
    if (sched_getaffinity(0, sizeof allowed, &allowed) < 0)
        err(EXIT_FAILURE, "sched_getaffinity");
    CPU_ZERO(&chosen);
    size_t rank = index % (size_t)CPU_COUNT(&allowed);
    for (size_t cpu = 0, seen = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &allowed) && seen++ == rank)
            CPU_SET(cpu, &chosen);
    if (sched_setaffinity(0, sizeof chosen, &chosen) < 0)
        err(EXIT_FAILURE, "sched_setaffinity");
}

uint64_t next_random(uint64_t *state)
{
    uint64_t bits = *state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}
