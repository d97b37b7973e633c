/* An ordinary C++ program. It prints totals that come out right only if its locks work. */
#include <chrono>
#include <condition_variable>
#include <future>
#include <iostream>
#include <mutex>
#include <queue>
#include <shared_mutex>
#include <vector>

namespace
{

using namespace std::chrono_literals;

constexpr int threads = 8;
constexpr long steps = 50000;

template <typename Task> long sum_over_threads(Task task)
{
    std::vector<std::future<long>> parts;
    parts.reserve(threads);
    for (int index = 0; index < threads; index++)
        parts.push_back(std::async(std::launch::async, task, index));
    long sum = 0;
    for (auto &part : parts)
        sum += part.get();
    return sum;
}

long count_under_mutexes()
{
    std::mutex plain;
    std::recursive_timed_mutex recursive;
    long count = 0;
    sum_over_threads([&](int) {
        for (long step = 0; step < steps; step++) {
            const std::scoped_lock both(plain, recursive);
            const std::unique_lock again(recursive, 1h);
            count += again.owns_lock() ? 1 : 0;
        }
        return 0L;
    });
    return count;
}

long count_whole_reads()
{
    std::shared_mutex mutex;
    std::vector<long> copies(16);
    return sum_over_threads([&](int) {
        long whole = 0;
        for (long step = 0; step < steps; step++) {
            if (step % 100 == 0) {
                const std::unique_lock writing(mutex);
                for (long &copy : copies)
                    copy++;
            }
            const std::shared_lock reading(mutex);
            whole += copies.front() == copies.back() ? 1 : 0;
        }
        return whole;
    });
}

long sum_through_a_queue()
{
    std::mutex mutex;
    std::condition_variable not_empty;
    std::condition_variable_any not_full;
    std::queue<long> queue;
    return sum_over_threads([&](int index) {
        long sum = 0;
        for (long step = 1; step <= steps; step++) {
            std::unique_lock lock(mutex);
            if (index % 2 == 0) {
                not_full.wait(lock, [&] { return queue.size() < 8; });
                queue.push(step);
                not_empty.notify_one();
            } else if (not_empty.wait_for(lock, 1h, [&] { return !queue.empty(); })) {
                sum += queue.front();
                queue.pop();
                not_full.notify_one();
            }
        }
        return sum;
    });
}

long sum_a_promise_kept_once()
{
    std::once_flag once;
    std::promise<long> promise;
    const std::shared_future<long> value = promise.get_future();
    return sum_over_threads([&, value](int) {
        std::call_once(once, [&] { promise.set_value(7); });
        return value.get();
    });
}

} // namespace

int main()
{
    std::cout << count_under_mutexes() << ' ' << count_whole_reads() << ' ' << sum_through_a_queue()
              << ' ' << sum_a_promise_kept_once() << '\n';
}
