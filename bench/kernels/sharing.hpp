/* Kernels for a lock that also has lock_shared() and unlock_shared(). */
#ifndef BENCH_SHARING_HPP
#define BENCH_SHARING_HPP

#include "exclusion.hpp"

/* Writers keep the two counts equal, so a reader can tell if it overlaps one. */
template <class Rwlock> struct alignas(CACHE_LINE) Counters {
    Rwlock lock;
    volatile uint64_t first = 0;
    volatile uint64_t second = 0;

    template <class Watch> INLINE void read(Watch watch, uint64_t inside = 0)
    {
        watch([&]() INLINE { lock.lock_shared(); });
        uint64_t seen = first;
        if (inside)
            work(inside);
        require(seen == second, "a reader overlapped a writer");
        lock.unlock_shared();
    }

    template <class Watch> INLINE void write(Watch watch)
    {
        watch([&]() INLINE { lock.lock(); });
        first = first + 1;
        second = second + 1;
        lock.unlock();
    }
};

template <class Rwlock> void rwlock_reading()
{
    static Counters<Rwlock> counters;
    run_threads(setting("threads", 1), [](Worker &worker) {
        worker.repeat([&](auto watch) INLINE {
            counters.read(watch);
            worker.count();
        });
    });
}

/* One operation in `write_one_in` is a write. pick(random) gives the lock for each. */
template <class Pick> uint64_t read_and_write(Pick pick)
{
    static std::atomic<uint64_t> all_writes;
    unsigned write_one_in = setting("write_one_in", 1);
    run_threads(setting("threads", 1), [=](Worker &worker) {
        Random random{worker.index};
        uint64_t writes = 0;
        worker.repeat([&](auto watch) INLINE {
            if (random.below(write_one_in) == 0) {
                pick(random).write(watch);
                writes++;
            } else {
                pick(random).read(watch);
            }
            worker.count();
        });
        all_writes += writes;
    });
    return all_writes;
}

template <class Rwlock> void rwlock_mixed()
{
    static Counters<Rwlock> counters;
    uint64_t writes = read_and_write([](Random &) -> auto & { return counters; });
    require(counters.second == writes, "the lock lost a write");
}

template <class Rwlock> void rwlock_many()
{
    unsigned locks = setting("locks", 1);
    auto *table = new Counters<Rwlock>[locks];
    uint64_t writes =
        read_and_write([=](Random & random) -> auto & { return table[random.below(locks)]; });
    for (unsigned i = 0; i < locks; i++)
        writes -= table[i].second;
    require(writes == 0, "a lock lost a write");
    delete[] table;
}

/* Readers whose holds overlap. Only the waits of an occasional writer are timed. */
template <class Rwlock> void rwlock_writer_wait()
{
    static Counters<Rwlock> counters;
    uint64_t inside = work_steps(setting("inside_ns"));
    uint64_t pause_ns = setting("pause_ns");
    run_threads(setting("readers", 1) + 1, [=](Worker &worker) {
        worker.repeat([&](auto watch) {
            if (worker.index == 0) {
                sleep_ns(pause_ns);
                counters.write(watch);
            } else {
                counters.read(Untimed{}, inside);
            }
            worker.count();
        });
    });
}

/* clang-format off */
#define RWLOCK_KERNELS(Rwlock)                  \
    {"rwlock-reading", rwlock_reading<Rwlock>}, \
    {"rwlock-writing", lock_empty<Rwlock>},     \
    {"rwlock-mixed", rwlock_mixed<Rwlock>},     \
    {"rwlock-many", rwlock_many<Rwlock>},       \
    {"rwlock-writer-wait", rwlock_writer_wait<Rwlock>}
/* clang-format on */

#endif
