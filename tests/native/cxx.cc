/* <stile.hpp>. */
#include <stile.hpp>

#include <check.h>
#include <cmath>
#include <poll.h>
#include <shared_mutex>
#include <string>
#include <thread>

#define _Noreturn [[noreturn]] /* NOLINT(bugprone-reserved-identifier,cert-dcl*) */
extern "C" {
#include "support/suite.h"
}

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using std::chrono::system_clock;

static_assert(sizeof(stile::mutex) == sizeof(stile_mutex_t));
static_assert(!std::is_copy_constructible_v<stile::mutex>);

template <class Call> static bool throws(std::errc code, Call call)
{
    try {
        call();
    } catch (const std::system_error &error) {
        return error.code() == code;
    }
    return false;
}

START_TEST(the_standard_guards_take_and_release_the_locks)
{
    stile::mutex a, b;
    stile::shared_mutex shared;
    int total = 0;
    auto count = [&](stile::mutex &first, stile::mutex &second) {
        for (int i = 0; i < 5000; i++) {
            std::scoped_lock lock(first, second, shared);
            total++;
        }
    };
    std::thread other([&] { count(a, b); });
    count(b, a);
    other.join();
    ck_assert_int_eq(total, 10000);

    std::shared_lock reader(shared), second(shared, 1ms);
    ck_assert(second.owns_lock() && !shared.try_lock() && !shared.try_lock_for(1ms));
    reader.unlock();
    second.unlock();
    std::unique_lock writer(shared, system_clock::now());
    ck_assert(writer.owns_lock() && !shared.try_lock_shared());
    ck_assert(!shared.try_lock_shared_until(steady_clock::now()));
}
END_TEST

/* It runs at half speed, so one wait on the kernel's clock is too short. */
struct slow_clock {
    using duration = steady_clock::duration;
    using time_point = std::chrono::time_point<slow_clock>;
    static time_point now()
    {
        return time_point(steady_clock::now().time_since_epoch() / 2);
    }
};

START_TEST(no_wait_ends_early_on_any_clock)
{
    stile::mutex mutex;
    stile::condition_variable changed;
    std::unique_lock lock(mutex);
    auto start = steady_clock::now();
    ck_assert(!mutex.try_lock_for(0.005s) && steady_clock::now() - start >= 5ms);
    auto end = slow_clock::now() + 5ms;
    ck_assert(!mutex.try_lock_until(end) && slow_clock::now() >= end);
    end += 5ms;
    ck_assert(!changed.wait_until(lock, end, [] { return false; }) && slow_clock::now() >= end);
    ck_assert(changed.wait_for(lock, 1ms) == std::cv_status::timeout);
    ck_assert(changed.wait_for(lock, 1.0s * NAN) == std::cv_status::timeout);
    ck_assert(!mutex.try_lock_for(std::chrono::hours::min()));
    ck_assert(!mutex.try_lock_until(system_clock::time_point::min()));
}
END_TEST

START_TEST(the_longest_times_do_not_overflow)
{
    stile::mutex mutex;
    stile::condition_variable changed;
    stile::semaphore units;
    bool ready = false;
    std::unique_lock lock(mutex);
    std::thread other([&] {
        std::lock_guard guard(mutex);
        ready = true;
        changed.notify_all();
        units.release(2);
    });
    ck_assert(changed.wait_for(lock, std::chrono::hours::max(), [&] { return ready; }));
    ck_assert(units.try_acquire_until(system_clock::time_point::max()));
    ck_assert(units.try_acquire() && !units.try_acquire_for(1us));
    other.join();
    ck_assert_int_gt(stile::deadline_after(std::chrono::hours::max()).tv_sec, INT32_MAX);
}
END_TEST

START_TEST(bad_counts_throw)
{
    ck_assert(throws(std::errc::invalid_argument, [] { stile::semaphore(-1).acquire(); }));
    ck_assert(throws(std::errc::invalid_argument, [] { stile::semaphore(1).release(-1); }));
    ck_assert(throws(std::errc::invalid_argument, [] { stile::channel<int>(0).close(); }));
    ck_assert(throws(std::errc::value_too_large,
                     [] { stile::semaphore(stile::semaphore::max()).release(); }));
}
END_TEST

START_TEST(a_channel_leaks_no_value_and_gives_back_what_it_refuses)
{
    using token = std::shared_ptr<int>;
    const token counted = std::make_shared<int>();
    {
        stile::channel<std::unique_ptr<token>> channel(2);
        ck_assert(!channel.try_receive() && !channel.try_receive_for(1ms));
        ck_assert(channel.send(std::make_unique<token>(counted)));
        ck_assert(channel.try_send(std::make_unique<token>(counted)));
        ck_assert(channel.size() == 2 && channel.capacity() == 2);

        /* NOLINTBEGIN(bugprone-use-after-move,clang-analyzer-cplusplus.Move) */
        auto refused = std::make_unique<token>(counted);
        ck_assert(!channel.try_send(std::move(refused)) && refused);
        ck_assert(!channel.try_send_for(std::move(refused), 1ms) && refused);
        ck_assert(!channel.try_send_until(std::move(refused), steady_clock::now()) && refused);
        channel.close();
        ck_assert(!channel.send(std::move(refused)) && refused);
        /* NOLINTEND(bugprone-use-after-move,clang-analyzer-cplusplus.Move) */
        ck_assert(channel.try_receive_until(steady_clock::now()).has_value());
        ck_assert_int_eq(counted.use_count(), 3);
    }
    ck_assert_int_eq(counted.use_count(), 1);
}
END_TEST

struct brittle {
    static inline int alive, moves_left;
    brittle()
    {
        alive++;
    }
    /* NOLINTNEXTLINE(bugprone-exception-escape,performance-noexcept-move-constructor) */
    brittle(brittle && /*other*/)
    {
        if (moves_left-- == 0)
            throw std::system_error(std::make_error_code(std::errc::io_error));
        alive++;
    }
    ~brittle()
    {
        alive--;
    }
};

START_TEST(a_move_that_throws_leaks_nothing)
{
    stile::channel<brittle> channel(1);
    brittle::moves_left = _i;
    ck_assert(throws(std::errc::io_error, [&] { channel.send({}), channel.receive(); }));
    ck_assert(brittle::alive == 0 && channel.size() == 0);
}
END_TEST

START_TEST(an_event_loop_gets_the_values_in_order)
{
    stile::channel<std::string> lines(4);
    std::thread worker([&] {
        for (int i = 0; i < 1000; i++)
            lines.send(std::to_string(i));
        lines.close();
    });
    int count = 0;
    pollfd watched{lines.fd(), POLLIN, 0};
    while (poll(&watched, 1, -1) == 1 && lines.receive() == std::to_string(count))
        count++;
    worker.join();
    ck_assert(count == 1000 && lines.is_closed());
}
END_TEST

Suite *test_suite()
{
    Suite *suite = suite_create("cxx");
    TCase *tests = add_case(suite, "cxx");
    tcase_add_test(tests, the_standard_guards_take_and_release_the_locks);
    tcase_add_test(tests, no_wait_ends_early_on_any_clock);
    tcase_add_test(tests, the_longest_times_do_not_overflow);
    tcase_add_test(tests, bad_counts_throw);
    tcase_add_test(tests, a_channel_leaks_no_value_and_gives_back_what_it_refuses);
    tcase_add_loop_test(tests, a_move_that_throws_leaks_nothing, 0, 2);
    tcase_add_test(tests, an_event_loop_gets_the_values_in_order);
    return suite;
}
