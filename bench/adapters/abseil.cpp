/* Abseil. Its semaphore and barrier are built both on condvars and on conditional sections. */
#include "kernels/blocking.hpp"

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

struct Cond : CondVar<Cond, Lock> {
    absl::CondVar raw;
    void signal() { raw.Signal(); }
    void broadcast() { raw.SignalAll(); }
    void wait_once(Mutex &mutex) { raw.Wait(&mutex.raw); }
};

struct Await : ConditionalSection<Lock> {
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
    return harness_main(argc, argv, {MONITOR_LIBRARY_KERNELS(Cond, Await)});
}
