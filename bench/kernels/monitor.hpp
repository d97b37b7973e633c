/*
 * Kernels for a mutex and its conditions. A Cond names its Mutex, and has signal(), broadcast()
 * and wait(mutex, ready), which returns once ready() is true.
 */
#ifndef BENCH_MONITOR_HPP
#define BENCH_MONITOR_HPP

#include "transfer.hpp"

#include <sys/prctl.h>

/* Makes a Cond of a condition variable that has wait_once(mutex). */
template <class Self, class Lock> struct CondVar {
    using Mutex = Lock;

    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        while (!ready())
            static_cast<Self *>(this)->wait_once(mutex);
    }
};

/* The base of a Cond whose mutex tests the waiters' conditions itself, and so needs no signal. */
template <class Lock> struct ConditionalSection {
    using Mutex = Lock;

    void signal()
    {
    }
    void broadcast()
    {
    }
};

/* Threads take turns in a ring, and every `cycle` turns begin with `slow` that each sleep. */
template <class Cond> void cond_turns()
{
    static struct alignas(CACHE_LINE) {
        typename Cond::Mutex mutex;
        Cond changed;
        uint64_t turns = 0;
        unsigned next = 0;
        bool over = false;
    } ring;
    unsigned threads = setting("threads", 2);
    unsigned slow = setting("slow"), cycle = setting("cycle", 1), pause_ns = setting("pause_ns");
    uint64_t operations = run_threads(threads, [=](Worker &worker) {
        unsigned self = worker.index;
        worker.repeat_while([&](auto watch) {
            watch([&] {
                ring.mutex.lock();
                ring.changed.wait(ring.mutex, [self] { return ring.next == self || ring.over; });
            });
            if (slow && ring.turns % cycle < slow) {
                ring.mutex.unlock();
                sleep_ns(pause_ns);
                ring.mutex.lock();
            }
            require(ring.over || ring.turns % threads == self, "a thread went out of turn");
            bool over = ring.over = ring.over || in_phase(Phase::over);
            ring.turns++;
            ring.next = self + 1 == threads ? 0 : self + 1;
            if (threads == 2)
                ring.changed.signal();
            else
                ring.changed.broadcast();
            ring.mutex.unlock();
            worker.count();
            return !over;
        });
    });
    require(ring.turns == operations, "a turn was lost");
}

template <class Cond> void cond_signal()
{
    alignas(CACHE_LINE) static Cond cond;
    run_threads(1, [](Worker &worker) {
        worker.repeat([&](auto watch) INLINE {
            watch([]() INLINE { cond.signal(); });
            worker.count();
        });
    });
}

enum class Signal {
    before_unlock,
    after_unlock
};

template <class Cond, unsigned CAPACITY, Signal WHEN = Signal::before_unlock> class Buffer
{
  public:
    void push(Item item)
    {
        mutex.lock();
        has_room.wait(mutex, [this] { return pushed - popped < CAPACITY; });
        items[pushed++ % CAPACITY] = item;
        unlock_and_signal(has_items);
    }

    Item pop()
    {
        mutex.lock();
        has_items.wait(mutex, [this] { return pushed != popped; });
        Item item = items[popped++ % CAPACITY];
        unlock_and_signal(has_room);
        return item;
    }

  private:
    void unlock_and_signal(Cond &cond)
    {
        if (WHEN == Signal::before_unlock)
            cond.signal();
        mutex.unlock();
        if (WHEN == Signal::after_unlock)
            cond.signal();
    }

    typename Cond::Mutex mutex;
    Cond has_room, has_items;
    unsigned pushed = 0, popped = 0;
    Item items[CAPACITY] = {};
};

/* Workers that are mostly idle. The figure is CPU time a job, its submission included. */
template <class Cond> void cond_idle()
{
    alignas(CACHE_LINE) static Buffer<Cond, SLOTS> jobs;
    unsigned workers = setting("workers", 1), period_ns = setting("period_ns", 1);
    uint64_t job = work_steps(setting("job_ns"));
    uint64_t submitted = 0;
    uint64_t done = run_threads(workers + 1, [&](Worker &worker) {
        if (worker.index < workers) {
            for (; Item steps = jobs.pop(); worker.count())
                work(*static_cast<uint64_t *>(steps));
            return;
        }
        /* The default slack of 50 µs would skip every other short period. */
        prctl(PR_SET_TIMERSLACK, 1);
        worker.repeat([&](auto watch) {
            sleep_ns(period_ns - now_ns() % period_ns);
            watch([&] { jobs.push(&job); });
            submitted++;
        });
        for (unsigned i = 0; i < workers; i++)
            jobs.push(nullptr);
    });
    require(done == submitted, "a job was lost");
}

/* clang-format off */
#define MONITOR_KERNELS(Cond)               \
    {"cond-turns", cond_turns<Cond>},       \
    {"cond-idle", cond_idle<Cond>},         \
    {"cond-signal", cond_signal<Cond>},     \
    {"buffer", transfer<Buffer<Cond, 16>>}
/* clang-format on */

#endif
