/* What the loops in C++ share. A Queue has push(number) and pop(), both of which may wait. */
#ifndef BENCH_LOOP_HPP
#define BENCH_LOOP_HPP

#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <deque>
#include <iostream>
#include <string>
#include <thread>

using Clock = std::chrono::steady_clock;
using Loop = uint64_t (*)(Clock::time_point deadline, unsigned size);

/* Operations between two readings of the clock. */
constexpr uint64_t BATCH = 64;

/* Numbers count up from 1, and this one says that no more follow. */
constexpr uint64_t END = UINT64_MAX;

inline void require(bool holds, const char *otherwise)
{
    if (!holds) {
        std::cerr << otherwise << '\n';
        std::_Exit(EXIT_FAILURE);
    }
}

/* Calls step(1), step(2) and so on until the deadline. Returns how many times. */
template <class Step> uint64_t repeat(Clock::time_point deadline, Step step)
{
    uint64_t count = 0;
    while (count % BATCH != 0 || Clock::now() < deadline)
        step(++count);
    return count;
}

/* A Monitor has lock(), unlock(), wait() and signal(). One thread pushes and one pops. */
template <class Monitor> class MonitorQueue
{
  public:
    static constexpr unsigned UNBOUNDED = 0;

    explicit MonitorQueue(unsigned slots = UNBOUNDED) : capacity(slots) {}

    void push(uint64_t number)
    {
        monitor.lock();
        while (capacity != UNBOUNDED && numbers.size() == capacity)
            monitor.wait();
        numbers.push_back(number);
        monitor.signal();
        monitor.unlock();
    }

    uint64_t pop()
    {
        monitor.lock();
        while (numbers.empty())
            monitor.wait();
        uint64_t number = numbers.front();
        numbers.pop_front();
        if (capacity != UNBOUNDED)
            monitor.signal();
        monitor.unlock();
        return number;
    }

  private:
    Monitor monitor;
    std::deque<uint64_t> numbers;
    unsigned capacity;
};

template <class Queue> uint64_t round_trips(Clock::time_point deadline, unsigned /* size */)
{
    Queue there, back;
    std::thread echo([&] {
        for (uint64_t number; (number = there.pop()) != END;)
            back.push(number + 1);
    });
    uint64_t trips = repeat(deadline, [&](uint64_t number) {
        there.push(number);
        require(back.pop() == number + 1, "a wrong answer came back");
    });
    there.push(END);
    echo.join();
    return trips;
}

template <class Queue> uint64_t transfers(Clock::time_point deadline, unsigned capacity)
{
    Queue queue(capacity);
    uint64_t received = 0;
    std::thread consumer([&] {
        for (uint64_t number; (number = queue.pop()) != END;)
            require(number == ++received, "an item came out of order");
    });
    uint64_t sent = repeat(deadline, [&](uint64_t number) { queue.push(number); });
    queue.push(END);
    consumer.join();
    require(received == sent, "an item was lost");
    return sent;
}

/* The arguments are the loop's name, and perhaps a size. */
inline int serve(int argc, char **argv, std::initializer_list<std::pair<std::string, Loop>> loops)
{
    Loop chosen = nullptr;
    for (const auto &[name, loop] : loops)
        if (argc > 1 && name == argv[1])
            chosen = loop;
    require(chosen != nullptr, "no such loop");
    unsigned size = argc > 2 ? unsigned(std::stoul(argv[2])) : 1;
    for (double seconds; std::cin >> seconds;) {
        auto length = std::chrono::round<Clock::duration>(std::chrono::duration<double>(seconds));
        std::cout << chosen(Clock::now() + length, size) << '\n' << std::flush;
    }
    return EXIT_SUCCESS;
}

#endif
