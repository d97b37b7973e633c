/* Kernels for a semaphore, with post() and wait(), and a barrier, with wait(). */
#ifndef BENCH_COUNTING_HPP
#define BENCH_COUNTING_HPP

#include "exclusion.hpp"

template <class Sem> struct SemLock : Sem {
    SemLock()
    {
        this->post();
    }
    void lock()
    {
        this->wait();
    }
    void unlock()
    {
        this->post();
    }
};

template <class Sem> void sem_as_lock()
{
    lock_empty<SemLock<Sem>>();
}

/* The semaphore admits `permits` threads at a time, each of which computes and may sleep. */
template <class Sem> void sem_limit()
{
    static struct alignas(CACHE_LINE) {
        Sem sem;
        std::atomic<unsigned> admitted{0};
    } shared;
    unsigned permits = setting("permits", 1), pause_ns = setting("pause_ns");
    uint64_t inside = work_steps(setting("inside_ns"));
    for (unsigned i = 0; i < permits; i++)
        shared.sem.post();
    run_threads(setting("threads", 1), [=](Worker &worker) {
        worker.repeat([&](auto watch) {
            watch([] { shared.sem.wait(); });
            require(++shared.admitted <= permits, "the semaphore admitted too many");
            work(inside);
            if (pause_ns)
                sleep_ns(pause_ns);
            shared.admitted--;
            shared.sem.post();
            worker.count();
        });
    });
}

template <class Sem> void sem_turns()
{
    static struct alignas(CACHE_LINE) {
        Sem turn[2];
        uint64_t turns = 0;
        bool over = false;
    } pair;
    pair.turn[0].post();
    uint64_t operations = run_threads(2, [](Worker &worker) {
        unsigned self = worker.index;
        worker.repeat_while([&](auto watch) {
            watch([&] { pair.turn[self].wait(); });
            require(pair.turns++ % 2 == self, "a thread went out of turn");
            bool over = pair.over = pair.over || in_phase(Phase::over);
            pair.turn[1 - self].post();
            worker.count();
            return !over;
        });
    });
    require(pair.turns == operations, "a turn was lost");
}

/* An operation is a round. Thread 0 writes each round's number, and the rest must then see it. */
template <class Barrier> void barrier_rounds()
{
    constexpr uint64_t OVER = 0;
    unsigned threads = setting("threads", 2);
    static struct alignas(CACHE_LINE) {
        Barrier barrier;
        uint64_t announced[2];
    } shared{Barrier(threads), {}};
    run_threads(threads, [](Worker &worker) {
        uint64_t round = 0;
        worker.repeat_while([&](auto watch) {
            uint64_t &announced = shared.announced[++round % 2];
            if (worker.index == 0) {
                announced = in_phase(Phase::over) ? OVER : round;
                worker.count();
            }
            watch([] { shared.barrier.wait(); });
            require(announced == round || (announced == OVER && in_phase(Phase::over)),
                    "a thread left the barrier early");
            return announced != OVER;
        });
    });
}

/* What the user of a library that has no semaphore, or no reusable barrier, would write. */
template <class Cond> class MonitorSem
{
  public:
    void post()
    {
        mutex.lock();
        count++;
        posted.signal();
        mutex.unlock();
    }

    void wait()
    {
        mutex.lock();
        posted.wait(mutex, [this] { return count > 0; });
        count--;
        mutex.unlock();
    }

  private:
    typename Cond::Mutex mutex;
    Cond posted;
    unsigned count = 0;
};

template <class Cond> class MonitorBarrier
{
  public:
    explicit MonitorBarrier(unsigned threads) : parties(threads)
    {
    }

    void wait()
    {
        mutex.lock();
        if (++arrived == parties) {
            arrived = 0;
            round++;
            completed.broadcast();
        } else {
            completed.wait(mutex, [this, mine = round] { return round != mine; });
        }
        mutex.unlock();
    }

  private:
    typename Cond::Mutex mutex;
    Cond completed;
    unsigned parties, arrived = 0, round = 0;
};

/* clang-format off */
#define COUNTING_KERNELS(Sem, Barrier, variant)     \
    {"sem-turns" variant, sem_turns<Sem>},          \
    {"sem-lock" variant, sem_as_lock<Sem>},         \
    {"sem-limit" variant, sem_limit<Sem>},          \
    {"barrier" variant, barrier_rounds<Barrier>}
/* clang-format on */

#endif
