/* nsync. Its semaphore and barrier are built both on condvars and on conditional sections. */
#include "kernels/counting.hpp"
#include "kernels/monitor.hpp"
#include "kernels/sharing.hpp"

#include <nsync.h>

using namespace nsync;

namespace
{

struct Lock {
    nsync_mu raw;
    Lock() { nsync_mu_init(&raw); }
    void lock() { nsync_mu_lock(&raw); }
    void unlock() { nsync_mu_unlock(&raw); }
    void lock_shared() { nsync_mu_rlock(&raw); }
    void unlock_shared() { nsync_mu_runlock(&raw); }
};

struct Cond {
    using Mutex = Lock;
    nsync_cv raw;
    Cond() { nsync_cv_init(&raw); }
    void signal() { nsync_cv_signal(&raw); }
    void broadcast() { nsync_cv_broadcast(&raw); }
    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        while (!ready())
            nsync_cv_wait(&raw, &mutex.raw);
    }
};

struct Await {
    using Mutex = Lock;
    void signal() {}
    void broadcast() {}
    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        auto test = [](const void *it) -> int { return (*static_cast<const Ready *>(it))(); };
        if (!ready())
            nsync_mu_wait(&mutex.raw, test, &ready, nullptr);
    }
};

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            MUTEX_KERNELS(Lock),
                            RWLOCK_KERNELS(Lock),
                            MONITOR_KERNELS(Cond),
                            COUNTING_KERNELS(MonitorSem<Cond>, MonitorBarrier<Cond>, ""),
                            COUNTING_KERNELS(MonitorSem<Await>, MonitorBarrier<Await>, "/await"),
                            {"cond-unheard", cond_unheard<Cond>},
                        });
}
