#include "native/common.h"

#include <sched.h>
#include <stdlib.h>

const struct timespec long_ago = {.tv_sec = -1};
const struct timespec far_off = {.tv_sec = INT64_MAX, .tv_nsec = 999999999};
const struct timespec malformed = {.tv_sec = INT32_MAX, .tv_nsec = 1000000000};

void requirement_failed(const char *file, int line, const char *condition)
{
    ck_abort_msg("%s:%d: %s", file, line, condition);
    abort();
}

struct timespec time_after_us(long us)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long ns = now.tv_nsec + us * 1000;
    return (struct timespec){.tv_sec = now.tv_sec + ns / 1000000000, .tv_nsec = ns % 1000000000};
}

void check_gives_up(int (*wait)(const struct timespec *deadline))
{
    errno = EDOM;
    REQUIRE(wait(&long_ago) == ETIMEDOUT);
    REQUIRE(wait(&(struct timespec){0}) == ETIMEDOUT);
    REQUIRE(wait(&malformed) == EINVAL);
    REQUIRE(wait(&(struct timespec){.tv_sec = INT32_MAX, .tv_nsec = -1}) == EINVAL);

    struct timespec deadline = time_after_us(15000);
    REQUIRE(wait(&deadline) == ETIMEDOUT);
    struct timespec now = time_after_us(0);
    REQUIRE(now.tv_sec > deadline.tv_sec ||
            (now.tv_sec == deadline.tv_sec && now.tv_nsec >= deadline.tv_nsec));
    REQUIRE(errno == EDOM);
}

void start_blocked(struct worker *worker, void *(*body)(void *), void *arg)
{
    worker_start(worker, body, arg);
    worker_await_sleep(worker);
}

struct runner {
    struct worker worker;
    struct latch *go;
    void (*body)(int);
    int number;
};

static void *run(void *arg)
{
    struct runner *runner = arg;
    latch_await(runner->go);
    runner->body(runner->number);
    return NULL;
}

void run_together(int count, void (*body)(int))
{
    struct runner runners[32];
    struct latch go = {0};
    REQUIRE(count <= COUNT(runners));
    for (int i = 0; i < count; i++) {
        runners[i] = (struct runner){.go = &go, .body = body, .number = i};
        worker_start(&runners[i].worker, run, &runners[i]);
    }
    latch_set(&go);
    for (int i = 0; i < count; i++)
        worker_join(&runners[i].worker);
}

void use_one_cpu(void)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET((size_t)sched_getcpu(), &set);
    REQUIRE(sched_setaffinity(0, sizeof set, &set) == 0);
}

/* The upper bits of Knuth's MMIX generator. */
unsigned random_below(uint64_t *seed, unsigned bound)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(*seed >> 33) % bound;
}
