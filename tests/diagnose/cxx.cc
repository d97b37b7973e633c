// The same through the C++ library.
#include <condition_variable>
#include <future>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <thread>

#include "diagnose/scene.h"

extern "C" void __register_frame(void *table);

namespace bank
{

std::mutex ledger;
std::shared_mutex rates;

template <class Book> VISIBLE void audit(const Book &book)
{
    std::lock_guard hold(ledger); // audit: ledger
    meet(2);
    std::unique_lock change(rates);
    require(book.empty());
}

VISIBLE void quote()
{
    std::shared_lock read(rates);
    meet(2);
    std::lock_guard hold(ledger);
}

VISIBLE void post()
{
    std::lock_guard hold(ledger);
}

template <class Book> VISIBLE worker *rebuild(const Book &book)
{
    std::lock_guard hold(ledger);
    worker *waiter = start("<script>", post);
    worker_await_sleep(waiter);
    pass_time(100);
    require(book.empty());
    return waiter;
}

} // namespace bank

SCENE(cxx_deadlock)
{
    std::thread auditor([] { bank::audit(std::map<int, long>()); });
    std::thread teller(bank::quote);
    auditor.join();
    teller.join();
}

SCENE(cxx_long_hold)
{
    worker_join(bank::rebuild(std::map<int, long>()));
}

SCENE(cxx_scoped_lock)
{
    std::mutex one, other;
    {
        std::scoped_lock both(one, other);
    }
    std::scoped_lock both(other, one);
}

namespace
{

struct locks_as_it_dies {
    int *deaths;

    ~locks_as_it_dies()
    {
        std::lock_guard hold(bank::ledger);
        ++*deaths;
    }
};

int deaths;

void wait_until_cancelled()
{
    locks_as_it_dies local{&deaths};
    std::mutex mutex;
    std::unique_lock hold(mutex);
    for (;;)
        pthread_cond_wait(&ripe, mutex.native_handle());
}

} // namespace

// A registered table, as a JIT compiler has, makes the unwinder take a mutex for every frame.
SCENE(cxx_unwinding)
{
    alignas(8) static unsigned char table[24] = {12, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0x78, 16};
    __register_frame(table);
    try {
        locks_as_it_dies local{&deaths};
        std::once_flag once;
        std::call_once(once, [] { throw std::runtime_error("thrown"); });
    } catch (const std::runtime_error &) {
        deaths++;
    }
    worker *waiter = start("waiter", wait_until_cancelled);
    worker_await_sleep(waiter);
    pthread_cancel(waiter->thread);
    require(worker_join(waiter) == PTHREAD_CANCELED && deaths == 3);
}

static VISIBLE int count_under_apple()
{
    meet(2);
    take_apple();
    return 1;
}

static VISIBLE int lazy_count()
{
    static int count = count_under_apple();
    return count;
}

SCENE(cxx_static_guard)
{
    take_apple();
    start("first", [] { require(lazy_count()); });
    meet(2);
    require(lazy_count());
}

SCENE(cxx_broken_future)
{
    std::promise<void> never_kept;
    never_kept.get_future().wait();
}
