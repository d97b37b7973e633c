/* The kernel for queues: anything with a blocking push(item) and pop(). */
#ifndef BENCH_TRANSFER_HPP
#define BENCH_TRANSFER_HPP

#include "harness/harness.hpp"

using Item = void *;

/* The capacity of every queue but the small buffer. */
constexpr unsigned SLOTS = 1024;

/* An item's bits are its producer's index below a serial number. Serial 0 ends the stream. */
constexpr unsigned MAX_PAIRS = 16;

template <class Queue> uint64_t produce(Queue &queue, Worker &worker)
{
    uintptr_t bits = worker.index;
    uint64_t sum = 0;
    worker.repeat([&](auto watch) INLINE {
        bits += MAX_PAIRS;
        sum += bits;
        watch([&]() INLINE { queue.push(reinterpret_cast<Item>(bits)); });
    });
    queue.push(reinterpret_cast<Item>(bits % MAX_PAIRS));
    return sum;
}

template <class Queue> uint64_t consume(Queue &queue, Worker &worker)
{
    uintptr_t latest[MAX_PAIRS] = {};
    uint64_t sum = 0;
    worker.repeat_while([&](auto watch) INLINE {
        uintptr_t bits;
        watch([&]() INLINE { bits = reinterpret_cast<uintptr_t>(queue.pop()); });
        if (bits < MAX_PAIRS)
            return false;
        require(bits > latest[bits % MAX_PAIRS], "a producer's items came out of order");
        latest[bits % MAX_PAIRS] = bits;
        sum += bits;
        worker.count();
        return true;
    });
    return sum;
}

template <class Queue> void transfer()
{
    alignas(CACHE_LINE) static Queue queue;
    static std::atomic<uint64_t> balance;
    unsigned pairs = setting("pairs", 1);
    require(pairs <= MAX_PAIRS, "too many pairs");
    run_threads(2 * pairs, [=](Worker &worker) {
        if (worker.index < pairs)
            balance += produce(queue, worker);
        else
            balance -= consume(queue, worker);
    });
    require(balance == 0, "the queue lost or invented an item");
}

/* Makes a queue with try_push(item) and try_pop(item) wait, in the same way for every contender. */
template <class Queue> struct Polled : Queue {
    template <class Attempt> INLINE static void persist(Attempt attempt)
    {
        constexpr unsigned SPINS_PER_YIELD = 64;
        for (unsigned failures = 1; !attempt(); failures++) {
            if (failures % SPINS_PER_YIELD == 0)
                sched_yield();
            else
                cpu_relax();
        }
    }

    INLINE void push(Item item)
    {
        persist([&]() INLINE { return this->try_push(item); });
    }

    INLINE Item pop()
    {
        Item item = nullptr;
        persist([&]() INLINE { return this->try_pop(item); });
        return item;
    }
};

#endif
