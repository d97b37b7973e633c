/*
 * One run of one kernel: `with-ADAPTER KERNEL [NAME=NUMBER]...` prints one line of figures.
 *
 * A run warms up, counts operations with no clock in the loop, and only then times each wait.
 */
#ifndef BENCH_HARNESS_HPP
#define BENCH_HARNESS_HPP

#include "histogram.hpp"
#include "sys/cpu.h"

#include <atomic>
#include <cstdint>
#include <initializer_list>
#include <pthread.h>
#include <sched.h>

#define INLINE __attribute__((always_inline))

/* An adapter that can run a kernel in several ways names each "kernel/variant". */
struct Kernel {
    const char *name;
    void (*run)();
};

/* With no arguments, lists the kernels. */
int harness_main(int argc, char **argv, std::initializer_list<Kernel> kernels);

unsigned setting(const char *name, unsigned otherwise = 0);
[[noreturn]] void fail(const char *why);

static inline void require(bool holds, const char *otherwise)
{
    if (unlikely(!holds))
        fail(otherwise);
}

uint64_t now_ns(clockid_t clock = CLOCK_MONOTONIC);
void sleep_ns(uint64_t duration);

/* Work is a count of steps and not a span of time, so that a preempted thread does none. */
void work(uint64_t steps);
uint64_t work_steps(uint64_t ns);

enum class Phase {
    counting,
    timing,
    over
};

struct alignas(CACHE_LINE) Progress {
    std::atomic<Phase> phase;
};
extern Progress progress;

static inline bool in_phase(Phase phase)
{
    return progress.phase.load(std::memory_order_relaxed) == phase;
}

/* A step passes whatever may block to its `watch`, which is one of these two. */
struct Untimed {
    template <class Wait> INLINE void operator()(Wait wait) const
    {
        wait();
    }
};

struct Timed {
    Histogram &waits;

    template <class Wait> INLINE void operator()(Wait wait) const
    {
        uint64_t start = now_ns();
        wait();
        waits.add(now_ns() - start);
    }
};

struct alignas(CACHE_LINE) Worker {
    std::atomic<uint64_t> operations;
    unsigned index;
    pthread_t thread;
    Histogram waits;

    void count()
    {
        operations.store(operations.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    }

    /* Calls step(watch) until the run is over. */
    template <class Step> INLINE void repeat(Step step)
    {
        while (in_phase(Phase::counting))
            step(Untimed{});
        while (in_phase(Phase::timing))
            step(Timed{waits});
    }

    /* For threads that need each other, and so must agree when to end: until step gives false. */
    template <class Step> INLINE void repeat_while(Step step)
    {
        while (in_phase(Phase::counting))
            if (!step(Untimed{}))
                return;
        while (step(Timed{waits})) {
        }
    }
};

/* Knuth's linear congruential generator, of which only the high bits are good. */
struct Random {
    uint64_t state;

    uint32_t below(uint32_t bound)
    {
        state = state * 6364136223846793005U + 1442695040888963407U;
        return uint32_t(((state >> 32) * bound) >> 32);
    }
};

/* With a small stack, so that thousands fit. */
pthread_t start_thread(void *(*body)(void *), void *argument);

/* Adds the CPU time of the threads that a library has started by now to that of the workers. */
void count_cpu_of_other_threads();

uint64_t run_workers(unsigned threads, void (*body)(Worker &, void *), void *context);

/* Runs body(worker) in each thread. Returns all operations counted, for checking the result. */
template <class Body> uint64_t run_threads(unsigned threads, Body body)
{
    return run_workers(
        threads,
        [](Worker &worker, void *context) {
            Body own = *static_cast<Body *>(context);
            own(worker);
        },
        &body);
}

/* Repeats `batch`, which does `size` operations, without starting a thread. Returns their sum. */
uint64_t run_alone(void (*batch)(), unsigned size);

#endif
