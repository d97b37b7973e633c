// wait_for is inline and so bound by this plug-in, while wait and notify_all are libstdc++'s.
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <thread>

namespace
{
// It runs inside dlopen, so the symbols must be right before that returns.
__attribute__((constructor)) void share_a_condition_variable()
{
    std::mutex mutex;
    std::condition_variable changed;
    bool ready = false;

    std::unique_lock<std::mutex> lock(mutex);
    std::thread notifier([&] {
        std::lock_guard<std::mutex> held(mutex);
        ready = true;
        changed.notify_all();
    });
    std::cv_status status = std::cv_status::no_timeout;
    while (!ready)
        status = changed.wait_for(lock, std::chrono::seconds(60));
    notifier.join();
    std::puts(status == std::cv_status::timeout ? "not woken" : "woken");
}
} // namespace
