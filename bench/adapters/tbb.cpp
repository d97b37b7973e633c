/* oneTBB. It has no condition variable, semaphore or barrier. */
#include "kernels/sharing.hpp"
#include "kernels/transfer.hpp"

#include <oneapi/tbb/concurrent_queue.h>
#include <oneapi/tbb/mutex.h>
#include <oneapi/tbb/queuing_mutex.h>
#include <oneapi/tbb/rw_mutex.h>
#include <oneapi/tbb/spin_mutex.h>

namespace
{

thread_local tbb::queuing_mutex::scoped_lock node;

struct Mcs {
    tbb::queuing_mutex raw;
    void lock() { node.acquire(raw); }
    static void unlock() { node.release(); }
};

struct Queue {
    tbb::concurrent_bounded_queue<Item> raw;
    Queue() { raw.set_capacity(SLOTS); }
    bool try_push(Item item) { return raw.try_push(item); }
    bool try_pop(Item &item) { return raw.try_pop(item); }
    void push(Item item) { raw.push(item); }
    Item pop()
    {
        Item item = nullptr;
        raw.pop(item);
        return item;
    }
};

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            MUTEX_KERNELS(tbb::mutex),
                            RWLOCK_KERNELS(tbb::rw_mutex),
                            {"spin", lock_empty<tbb::spin_mutex>},
                            {"mcs", lock_empty<Mcs>},
                            {"mpmc", transfer<Polled<Queue>>},
                            {"channel", transfer<Queue>},
                        });
}
