/* Exceptions and cancellation unwind through the library, and the unwinder itself takes locks. */
#include <array>
#include <atomic>
#include <mutex>
#include <semaphore.h>
#include <thread>
#include <threads.h>

#include "posix/expect.h"

extern "C" void register_frames(const void *frames) __asm__("__register_frame");

namespace
{

struct Refusal {
};

std::atomic<int> runs;

void refuse_three_times()
{
    if (++runs <= 3)
        throw Refusal();
}

template <typename Call> void a_once_routine_that_throws_is_run_again(Call call)
{
    std::atomic<int> caught{0};
    std::array<std::thread, 6> callers;
    runs = 0;
    for (auto &caller : callers)
        caller = std::thread([&] {
            try {
                call();
            } catch (const Refusal &) {
                caught++;
            }
        });
    for (auto &caller : callers)
        caller.join();
    EXPECT(caught, 3);
    EXPECT(runs, 4);
}

/* Once any frames are registered, libgcc takes a mutex to look each frame up. */
void the_unwinder_may_take_locks()
{
    alignas(8) static const std::array<unsigned char, 20> one_empty_entry = {
        12, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0x78, 16};
    register_frames(one_empty_entry.data());
    std::atomic<int> caught{0};
    std::array<std::thread, 4> throwers;
    for (auto &thrower : throwers)
        thrower = std::thread([&] {
            for (int i = 0; i < 500; i++)
                try {
                    throw Refusal();
                } catch (const Refusal &) {
                    caught++;
                }
        });
    for (auto &thrower : throwers)
        thrower.join();
    EXPECT(caught, 2000);
}

std::mutex mutex;
std::atomic<bool> waiting, unwound;

struct Witness {
    ~Witness()
    {
        EXPECT(mutex.native_handle()->__data.__owner, gettid());
        unwound = true;
    }
};

template <typename Wait> void destructors_run_with_the_mutex_held_after_cancellation(Wait wait)
{
    waiting = unwound = false;
    std::thread doomed([&] {
        std::unique_lock<std::mutex> lock(mutex);
        Witness witness;
        waiting = true;
        for (;;)
            wait();
    });
    AWAIT(waiting);
    OK(pthread_cancel(doomed.native_handle()));
    doomed.join();
    TRUE(unwound);
    TRUE(mutex.try_lock());
    mutex.unlock();
}

} // namespace

int main()
{
    static std::once_flag cxx_flag;
    static pthread_once_t posix_flag = PTHREAD_ONCE_INIT;
    static once_flag c11_flag = ONCE_FLAG_INIT;
    a_once_routine_that_throws_is_run_again([] { std::call_once(cxx_flag, refuse_three_times); });
    a_once_routine_that_throws_is_run_again([] { pthread_once(&posix_flag, refuse_three_times); });
    a_once_routine_that_throws_is_run_again([] { call_once(&c11_flag, refuse_three_times); });

    the_unwinder_may_take_locks();

    static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    static sem_t sem;
    OK(sem_init(&sem, 0, 0));
    destructors_run_with_the_mutex_held_after_cancellation(
        [] { pthread_cond_wait(&cond, mutex.native_handle()); });
    destructors_run_with_the_mutex_held_after_cancellation(
        [] { pthread_cond_timedwait(&cond, mutex.native_handle(), &NEVER); });
    destructors_run_with_the_mutex_held_after_cancellation([] { sem_wait(&sem); });
    return 0;
}
