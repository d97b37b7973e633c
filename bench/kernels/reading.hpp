/* The kernel for RCU: read_lock(), dereference(place) and read_unlock(). */
#ifndef BENCH_READING_HPP
#define BENCH_READING_HPP

#include "harness/harness.hpp"

template <class Rcu> void rcu_reading()
{
    static struct alignas(CACHE_LINE) {
        uint64_t one = 1;
        uint64_t *published = &one;
    } shared;
    static std::atomic<uint64_t> total;
    uint64_t operations = run_threads(setting("threads", 1), [](Worker &worker) {
        uint64_t sum = 0;
        worker.repeat([&](auto watch) INLINE {
            watch([]() INLINE { Rcu::read_lock(); });
            sum += *Rcu::dereference(shared.published);
            Rcu::read_unlock();
            worker.count();
        });
        total += sum;
    });
    require(total == operations, "a reader saw a wrong value");
}

#endif
