#include "harness.hpp"

#include <cerrno>
#include <cinttypes>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <dlfcn.h>
#include <sys/resource.h>
#include <unistd.h>
#include <vector>

Progress progress;

namespace
{

constexpr uint64_t US = 1000;
constexpr uint64_t SECOND = 1000000000;
constexpr size_t STACK_BYTES = size_t{256} * 1024;

struct Totals {
    uint64_t ns;
    uint64_t cpu_ns;
    uint64_t operations;
};

char **settings;
Totals first, last;
Histogram waits;
std::vector<clockid_t> other_clocks;

/* Threads start when a pipe closes, so the contender has seen nothing but the kernel's calls. */
struct {
    void (*body)(Worker &, void *);
    void *context;
    int pipe[2];
    std::atomic<unsigned> started;
} gate;

void *start_worker(void *worker)
{
    char byte;
    require(read(gate.pipe[0], &byte, 1) == 0, "cannot wait for the start");
    gate.started++;
    gate.body(*static_cast<Worker *>(worker), gate.context);
    return nullptr;
}

void start_workers(Worker *workers, unsigned threads)
{
    require(pipe(gate.pipe) == 0, "cannot make a pipe");
    for (unsigned i = 0; i < threads; i++) {
        workers[i].index = i;
        workers[i].thread = start_thread(start_worker, &workers[i]);
    }
    close(gate.pipe[1]);
    while (gate.started < threads)
        sleep_ns(200 * US);
}

/* The process's clock lags by up to a tick for each running thread; a thread's own is exact. */
Totals totals(const Worker *workers, unsigned threads)
{
    Totals sum = {};
    for (unsigned i = 0; i < threads; i++) {
        clockid_t clock;
        require(pthread_getcpuclockid(workers[i].thread, &clock) == 0, "a thread ended early");
        sum.cpu_ns += now_ns(clock);
    }
    for (clockid_t clock : other_clocks)
        sum.cpu_ns += now_ns(clock);
    sum.ns = now_ns();
    for (unsigned i = 0; i < threads; i++)
        sum.operations += workers[i].operations.load(std::memory_order_relaxed);
    return sum;
}

uint64_t family_cpu_ns()
{
    rusage children;
    getrusage(RUSAGE_CHILDREN, &children);
    return now_ns(CLOCK_THREAD_CPUTIME_ID) +
           uint64_t(children.ru_utime.tv_sec + children.ru_stime.tv_sec) * SECOND +
           uint64_t(children.ru_utime.tv_usec + children.ru_stime.tv_usec) * US;
}

/* The file that this program's own calls of pthread_mutex_lock reach. */
const char *provider()
{
    Dl_info found;
    require(dladdr(reinterpret_cast<void *>(pthread_mutex_lock), &found) != 0,
            "cannot tell where pthread_mutex_lock is");
    return found.dli_fname;
}

void report()
{
    printf("%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %s\n",
           last.operations - first.operations, last.ns - first.ns, last.cpu_ns - first.cpu_ns,
           waits.p99(), waits.worst(), provider());
}

} // namespace

void fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    _exit(EXIT_FAILURE);
}

unsigned setting(const char *name, unsigned otherwise)
{
    size_t length = strlen(name);
    for (char **word = settings; *word; word++) {
        if (strncmp(*word, name, length) != 0 || (*word)[length] != '=')
            continue;
        const char *digits = *word + length + 1;
        char *end;
        unsigned long value = strtoul(digits, &end, 10);
        require(end != digits && !*end && value <= UINT_MAX, "a setting is not a 32-bit count");
        return unsigned(value);
    }
    return otherwise;
}

uint64_t now_ns(clockid_t clock)
{
    timespec now;
    clock_gettime(clock, &now);
    return uint64_t(now.tv_sec) * SECOND + uint64_t(now.tv_nsec);
}

void sleep_ns(uint64_t duration)
{
    timespec left = {time_t(duration / SECOND), long(duration % SECOND)};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

/* A chain of multiplications takes the same time wherever the linker puts it. */
NOINLINE void work(uint64_t steps)
{
    for (uint64_t chain = steps; steps > 0; steps--) {
        chain *= chain;
        __asm__ volatile("" : "+r"(chain));
    }
}

uint64_t work_steps(uint64_t ns)
{
    return ns * setting("steps_per_ms", 1000000) / (1000 * US);
}

pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    require(pthread_create(&thread, &attributes, body, argument) == 0, "cannot start a thread");
    pthread_attr_destroy(&attributes);
    return thread;
}

void count_cpu_of_other_threads()
{
    /* Linux's encoding of a thread's CPU clock, as pthread_getcpuclockid() makes it. */
    constexpr unsigned ID_SHIFT = 3, THREAD_SCHED_CLOCK = 6;
    DIR *threads = opendir("/proc/self/task");
    require(threads != nullptr, "cannot list the threads");
    while (const dirent *entry = readdir(threads)) {
        auto id = unsigned(strtoul(entry->d_name, nullptr, 10));
        if (id != 0 && id != unsigned(gettid()))
            other_clocks.push_back(clockid_t(~id << ID_SHIFT | THREAD_SCHED_CLOCK));
    }
    closedir(threads);
}

uint64_t run_workers(unsigned threads, void (*body)(Worker &, void *), void *context)
{
    uint64_t counting_ns = setting("count_us", 100000) * US;
    uint64_t timing_ns = setting("time_us") * US;
    Worker *workers = new Worker[threads]();
    gate.body = body;
    gate.context = context;
    progress.phase = counting_ns ? Phase::counting : Phase::timing;

    start_workers(workers, threads);
    sleep_ns(counting_ns / 5);
    first = totals(workers, threads);
    sleep_ns(counting_ns ? counting_ns : timing_ns);
    last = totals(workers, threads);
    if (counting_ns && timing_ns) {
        progress.phase = Phase::timing;
        sleep_ns(timing_ns);
    }
    progress.phase = Phase::over;

    uint64_t operations = 0;
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(workers[i].thread, nullptr);
        operations += workers[i].operations;
        if (timing_ns)
            waits.add(workers[i].waits);
    }
    delete[] workers;
    return operations;
}

uint64_t run_alone(void (*batch)(), unsigned size)
{
    uint64_t counting_ns = setting("count_us", 100000) * US;
    batch();
    last = first = {now_ns(), family_cpu_ns(), size};
    do {
        batch();
        last.operations += size;
        last.ns = now_ns();
    } while (last.ns - first.ns < counting_ns);
    last.cpu_ns = family_cpu_ns();
    return last.operations;
}

int harness_main(int argc, char **argv, std::initializer_list<Kernel> kernels)
{
    for (const Kernel &kernel : kernels) {
        if (argc < 2) {
            puts(kernel.name);
        } else if (strcmp(argv[1], kernel.name) == 0) {
            settings = argv + 2;
            kernel.run();
            report();
            return EXIT_SUCCESS;
        }
    }
    require(argc < 2, "no such kernel: run this with no arguments for a list");
    return EXIT_SUCCESS;
}
