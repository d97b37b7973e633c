/* Two threads take turns through absl::Mutex and absl::CondVar. */
#include "loop.hpp"

#include <absl/synchronization/mutex.h>

namespace
{

struct Monitor {
    absl::Mutex mutex;
    absl::CondVar changed;
    Monitor() { absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore); }
    void lock() { mutex.Lock(); }
    void unlock() { mutex.Unlock(); }
    void wait() { changed.Wait(&mutex); }
    void signal() { changed.Signal(); }
};

} // namespace

int main(int argc, char **argv)
{
    return serve(argc, argv, {{"condvar", round_trips<MonitorQueue<Monitor>>}});
}
