/* Kernels for anything with lock() and unlock(). A plain counter proves the exclusion. */
#ifndef BENCH_EXCLUSION_HPP
#define BENCH_EXCLUSION_HPP

#include "harness/harness.hpp"

#include <sys/single_threaded.h>

template <class Lock> struct alignas(CACHE_LINE) Guarded {
    Lock lock;
    uint64_t count = 0;
};

/* Takes a recursive lock twice. */
template <class Lock> struct Nested : Lock {
    void lock()
    {
        Lock::lock();
        Lock::lock();
    }
    void unlock()
    {
        Lock::unlock();
        Lock::unlock();
    }
};

template <class Lock, class Inside, class Outside> void contend(Inside inside, Outside outside)
{
    static Guarded<Lock> shared;
    uint64_t operations = run_threads(setting("threads", 1), [=](Worker &worker) {
        worker.repeat([&](auto watch) INLINE {
            watch([]() INLINE { shared.lock.lock(); });
            inside(++shared.count);
            shared.lock.unlock();
            worker.count();
            outside();
        });
    });
    require(shared.count == operations, "the lock lost an update");
}

template <class Lock> void lock_empty()
{
    contend<Lock>([](uint64_t) {}, [] {});
}

template <class Lock> void lock_working()
{
    uint64_t inside = work_steps(setting("inside_ns"));
    uint64_t outside = work_steps(setting("outside_ns"));
    contend<Lock>([=](uint64_t) { work(inside); }, [=] { work(outside); });
}

template <class Lock> void lock_sleeping()
{
    uint64_t inside_ns = setting("inside_ns");
    contend<Lock>([=](uint64_t) { sleep_ns(inside_ns); }, [] {});
}

template <class Lock> void lock_yielding()
{
    contend<Lock>([](uint64_t) { sched_yield(); }, [] {});
}

/* Phases end by count, not by time, so that being slow in either shows in the mean. */
template <class Lock> void lock_phases()
{
    constexpr uint64_t CYCLE = 1 << 18, LONG_HOLDS = 64;
    uint64_t inside = work_steps(setting("inside_ns"));
    contend<Lock>(
        [=](uint64_t count) {
            if (count % CYCLE < LONG_HOLDS)
                work(inside);
        },
        [] {});
}

template <class Lock> void lock_many()
{
    unsigned locks = setting("locks", 1);
    auto *table = new Guarded<Lock>[locks];
    uint64_t operations = run_threads(setting("threads", 1), [=](Worker &worker) {
        Random random{worker.index};
        worker.repeat([&](auto watch) INLINE {
            Guarded<Lock> &picked = table[random.below(locks)];
            watch([&]() INLINE { picked.lock.lock(); });
            picked.count++;
            picked.lock.unlock();
            worker.count();
        });
    });
    for (unsigned i = 0; i < locks; i++)
        operations -= table[i].count;
    require(operations == 0, "a lock lost an update");
    delete[] table;
}

/* One thread relocks at once. Only the waits of the other, which locks rarely, are timed. */
template <class Lock> void lock_relocked()
{
    static Guarded<Lock> shared;
    uint64_t inside = work_steps(setting("inside_ns"));
    uint64_t pause_ns = setting("pause_ns");
    uint64_t operations = run_threads(2, [=](Worker &worker) {
        worker.repeat([&](auto watch) {
            if (worker.index == 0) {
                shared.lock.lock();
                work(inside);
            } else {
                sleep_ns(pause_ns);
                watch([] { shared.lock.lock(); });
            }
            shared.count++;
            shared.lock.unlock();
            worker.count();
        });
    });
    require(shared.count == operations, "the lock lost an update");
}

template <class Lock> void lock_threadless()
{
    constexpr unsigned BATCH = 10000;
    static Guarded<Lock> shared;
    auto batch = [] {
        for (unsigned i = 0; i < BATCH; i++) {
            shared.lock.lock();
            shared.count++;
            shared.lock.unlock();
        }
    };
    uint64_t operations = run_alone(batch, BATCH);
    require(shared.count == operations, "the lock lost an update");
    require(__libc_single_threaded, "something started a thread");
}

/* clang-format off */
#define MUTEX_KERNELS(Mutex)                    \
    {"mutex", lock_empty<Mutex>},               \
    {"mutex-working", lock_working<Mutex>},     \
    {"mutex-sleeping", lock_sleeping<Mutex>},   \
    {"mutex-yielding", lock_yielding<Mutex>},   \
    {"mutex-phases", lock_phases<Mutex>},       \
    {"mutex-many", lock_many<Mutex>},           \
    {"mutex-relocked", lock_relocked<Mutex>},   \
    {"mutex-threadless", lock_threadless<Mutex>}
/* clang-format on */

#endif
