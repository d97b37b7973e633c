/* Abseil. Its semaphore and barrier are built both on condvars and on conditional sections. */
#include "kernels/counting.hpp"
#include "kernels/monitor.hpp"
#include "kernels/sharing.hpp"

#include <absl/synchronization/mutex.h>

namespace
{

struct Lock {
    absl::Mutex raw;
    void lock() { raw.Lock(); }
    void unlock() { raw.Unlock(); }
    void lock_shared() { raw.ReaderLock(); }
    void unlock_shared() { raw.ReaderUnlock(); }
};

struct Cond {
    using Mutex = Lock;
    absl::CondVar raw;
    void signal() { raw.Signal(); }
    void broadcast() { raw.SignalAll(); }
    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        while (!ready())
            raw.Wait(&mutex.raw);
    }
};

struct Await {
    using Mutex = Lock;
    void signal() {}
    void broadcast() {}
    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        if (!ready())
            mutex.raw.Await(absl::Condition(&ready));
    }
};

} // namespace

int main(int argc, char **argv)
{
    /* A library built without NDEBUG, as distributions may, tracks lock order by default. */
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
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
