/* Loops on GAsyncQueue, GCond, GMutex and GThreadPool. */
#include "loop.hpp"

#include <glib.h>
#include <vector>

namespace
{

struct AsyncQueue {
    GAsyncQueue *raw = g_async_queue_new();
    ~AsyncQueue() { g_async_queue_unref(raw); }
    void push(uint64_t number) { g_async_queue_push(raw, GSIZE_TO_POINTER(number)); }
    uint64_t pop() { return GPOINTER_TO_SIZE(g_async_queue_pop(raw)); }
};

struct Monitor {
    GMutex mutex = {};
    GCond changed = {};
    void lock() { g_mutex_lock(&mutex); }
    void unlock() { g_mutex_unlock(&mutex); }
    void wait() { g_cond_wait(&changed, &mutex); }
    void signal() { g_cond_signal(&changed); }
};

uint64_t contend(Clock::time_point deadline, unsigned threads)
{
    Monitor monitor;
    uint64_t count = 0, total = 0;
    std::vector<std::thread> team(threads);
    for (std::thread &thread : team) {
        thread = std::thread([&] {
            uint64_t own = repeat(deadline, [&](uint64_t) {
                monitor.lock();
                count++;
                monitor.unlock();
            });
            __atomic_fetch_add(&total, own, __ATOMIC_RELAXED);
        });
    }
    for (std::thread &thread : team)
        thread.join();
    require(count == total, "the lock lost an update");
    return count;
}

/* One client calls a pool of workers, and waits for each answer. */
uint64_t call_pool(Clock::time_point deadline, unsigned threads)
{
    AsyncQueue answers;
    auto answer = [](void *number, void *queue) {
        static_cast<AsyncQueue *>(queue)->push(GPOINTER_TO_SIZE(number) + 1);
    };
    GThreadPool *pool =
        g_thread_pool_new(answer, &answers, static_cast<int>(threads), true, nullptr);
    uint64_t calls = repeat(deadline, [&](uint64_t number) {
        g_thread_pool_push(pool, GSIZE_TO_POINTER(number), nullptr);
        require(answers.pop() == number + 1, "the pool gave a wrong answer");
    });
    g_thread_pool_free(pool, false, true);
    return calls;
}

} // namespace

int main(int argc, char **argv)
{
    return serve(argc, argv,
                 {
                     {"queue", round_trips<AsyncQueue>},
                     {"cond", round_trips<MonitorQueue<Monitor>>},
                     {"stream", transfers<MonitorQueue<Monitor>>},
                     {"mutex", contend},
                     {"pool", call_pool},
                 });
}
