/* Kernels for a lock that also has lock_shared() and unlock_shared(). */
#ifndef BENCH_SHARING_HPP
#define BENCH_SHARING_HPP

#include "exclusion.hpp"

/* Writers keep the two counts equal, so a reader can tell if it overlaps one. */
template <class Rwlock> struct alignas(CACHE_LINE) Ledger {
    Rwlock lock;
    volatile uint64_t debits = 0;
    volatile uint64_t credits = 0;

    template <class Watch> INLINE void read(Watch watch, uint64_t inside = 0)
    {
        watch([&]() INLINE { lock.lock_shared(); });
        uint64_t seen = debits;
        if (inside)
            work(inside);
        require(seen == credits, "a reader overlapped a writer");
        lock.unlock_shared();
    }

    template <class Watch> INLINE void write(Watch watch)
    {
        watch([&]() INLINE { lock.lock(); });
        debits = debits + 1;
        credits = credits + 1;
        lock.unlock();
    }
};

template <class Rwlock> void rwlock_reading()
{
    static Ledger<Rwlock> ledger;
    run_threads(setting("threads", 1), [](Worker &worker) {
        worker.repeat([&](auto watch) INLINE {
            ledger.read(watch);
            worker.count();
        });
    });
}

template <class Rwlock> void rwlock_mixed()
{
    static Ledger<Rwlock> ledger;
    static std::atomic<uint64_t> all_writes;
    unsigned percent = setting("write_percent");
    run_threads(setting("threads", 1), [=](Worker &worker) {
        Random random{worker.index};
        uint64_t writes = 0;
        worker.repeat([&](auto watch) INLINE {
            if (random.below(100) < percent) {
                ledger.write(watch);
                writes++;
            } else {
                ledger.read(watch);
            }
            worker.count();
        });
        all_writes += writes;
    });
    require(ledger.credits == all_writes, "the lock lost a write");
}

/* Readers whose holds overlap. Only the waits of an occasional writer are timed. */
template <class Rwlock> void rwlock_besieged()
{
    static Ledger<Rwlock> ledger;
    uint64_t inside = work_steps(setting("inside_ns"));
    uint64_t pause_ns = setting("pause_ns");
    run_threads(setting("readers", 1) + 1, [=](Worker &worker) {
        worker.repeat([&](auto watch) {
            if (worker.index == 0) {
                sleep_ns(pause_ns);
                ledger.write(watch);
            } else {
                ledger.read(Untimed{}, inside);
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
    {"rwlock-besieged", rwlock_besieged<Rwlock>}
/* clang-format on */

#endif
