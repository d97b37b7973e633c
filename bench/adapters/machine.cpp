/* The machine itself: the floor under every lock, the speed of work(), and a busy neighbour. */
#include "kernels/exclusion.hpp"

#include <csignal>
#include <sys/prctl.h>
#include <unistd.h>

namespace
{

struct AtomicPair {
    std::atomic<unsigned> word{0};
    void lock() { require(word.exchange(1, std::memory_order_acquire) == 0, "already locked"); }
    void unlock() { require(word.exchange(0, std::memory_order_release) == 1, "not locked"); }
};

void pin_to_nth_cpu(unsigned n)
{
    cpu_set_t cpus;
    sched_getaffinity(0, sizeof cpus, &cpus);
    for (unsigned cpu = 0, seen = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &cpus) && seen++ != n)
            CPU_CLR(cpu, &cpus);
    require(sched_setaffinity(0, sizeof cpus, &cpus) == 0, "a round trip needs two CPUs");
}

void round_trip()
{
    alignas(CACHE_LINE) static std::atomic<unsigned> next;
    run_threads(2, [](Worker &worker) {
        unsigned self = worker.index;
        pin_to_nth_cpu(self);
        while (!in_phase(Phase::over)) {
            if (next.load(std::memory_order_relaxed) != self)
                continue;
            next.store(1 - self, std::memory_order_relaxed);
            if (self == 0)
                worker.count();
        }
    });
}

void work_speed()
{
    constexpr unsigned STEPS = 100000;
    run_alone([] { work(STEPS); }, STEPS);
}

/* Says that it has begun, then computes until it is killed or its parent dies. */
void neighbour()
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    require(write(STDOUT_FILENO, "\n", 1) == 1, "nobody is listening");
    work(UINT64_MAX);
}

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            {"atomic-pair", lock_empty<AtomicPair>},
                            {"round-trip", round_trip},
                            {"work", work_speed},
                            {"neighbour", neighbour},
                        });
}
