/* nsync. Its semaphore and barrier are built both on condvars and on conditional sections. */
#include "kernels/blocking.hpp"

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

struct Cond : CondVar<Cond, Lock> {
    nsync_cv raw;
    Cond() { nsync_cv_init(&raw); }
    void signal() { nsync_cv_signal(&raw); }
    void broadcast() { nsync_cv_broadcast(&raw); }
    void wait_once(Mutex &mutex) { nsync_cv_wait(&raw, &mutex.raw); }
};

struct Await : ConditionalSection<Lock> {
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
    return harness_main(argc, argv, {MONITOR_LIBRARY_KERNELS(Cond, Await)});
}
