/*
 * race LIBRARY: one plain pthread program, run in turn on glibc and with LIBRARY preloaded.
 *
 * Each heat is a fresh copy of this program, which prints one figure in nanoseconds.
 */
#include <dlfcn.h>
#include <err.h>
#include <gnu/lib-names.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

enum {
    ROUNDS = 5,
    MAX_THREADS = 8,
    HEAT_NS = 65000000,
    HOLD_NS = 50000,
    VISIT_EVERY_NS = 500000,
};

static _Alignas(128) struct {
    pthread_mutex_t mutex;
    uint64_t count;
    pthread_cond_t changed;
} shared = {PTHREAD_MUTEX_INITIALIZER, 0, PTHREAD_COND_INITIALIZER};

static _Alignas(128) atomic_bool over;

struct runner {
    pthread_t thread;
    unsigned index;
    uint64_t operations;
    double worst_wait;
};

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void sleep_ns(long duration)
{
    nanosleep(&(struct timespec){.tv_nsec = duration}, NULL);
}

static bool running(void)
{
    return !atomic_load_explicit(&over, memory_order_relaxed);
}

static void *increment(void *arg)
{
    struct runner *self = arg;
    uint64_t operations = 0;
    for (; running(); operations++) {
        pthread_mutex_lock(&shared.mutex);
        shared.count++;
        pthread_mutex_unlock(&shared.mutex);
    }
    self->operations = operations;
    return NULL;
}

/* A thread ends only after a turn in which it saw `over`, so the other's last turn comes too. */
static void *take_turns(void *arg)
{
    struct runner *self = arg;
    uint64_t operations = 0;
    for (bool again = true; again; operations++) {
        pthread_mutex_lock(&shared.mutex);
        while (shared.count % 2 != self->index)
            pthread_cond_wait(&shared.changed, &shared.mutex);
        again = running();
        shared.count++;
        pthread_cond_signal(&shared.changed);
        pthread_mutex_unlock(&shared.mutex);
    }
    self->operations = operations;
    return NULL;
}

/* Thread 0 holds the mutex and relocks it at once; thread 1 wants it now and then. */
static void *relock_or_visit(void *arg)
{
    struct runner *self = arg;
    bool visitor = self->index == 1;
    for (; running(); self->operations++) {
        if (visitor)
            sleep_ns(VISIT_EVERY_NS);
        double asked = now_ns();
        pthread_mutex_lock(&shared.mutex);
        double got = now_ns();
        if (visitor && got - asked > self->worst_wait)
            self->worst_wait = got - asked;
        while (!visitor && now_ns() < got + HOLD_NS) {
        }
        shared.count++;
        pthread_mutex_unlock(&shared.mutex);
    }
    return NULL;
}

static const struct event {
    const char *title;
    void *(*body)(void *);
    unsigned threads;
    bool by_worst_wait;
} events[] = {
    {"lock and unlock, uncontended", increment, 1, false},
    {"eight threads on one mutex", increment, MAX_THREADS, false},
    {"two threads take turns on a condvar", take_turns, 2, false},
    {"worst wait against a relocker", relock_or_visit, 2, true},
};

/* The loader only warns of a library that it cannot preload, and would have glibc race itself. */
static void check_preload(void)
{
    const char *library = getenv("LD_PRELOAD");
    void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    if (library && dlsym(RTLD_DEFAULT, "pthread_mutex_lock") == dlsym(libc, "pthread_mutex_lock"))
        errx(EXIT_FAILURE, "preloading '%s' did not replace pthread_mutex_lock", library);
}

static double run_heat(const struct event *event)
{
    struct runner runners[MAX_THREADS] = {0};
    unsigned threads = event->threads;
    double start = now_ns();
    for (unsigned i = 0; i < threads; i++) {
        runners[i].index = i;
        if (pthread_create(&runners[i].thread, NULL, event->body, &runners[i]) != 0)
            errx(EXIT_FAILURE, "cannot start a thread");
    }
    sleep_ns(HEAT_NS);
    atomic_store(&over, true);

    uint64_t operations = 0;
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(runners[i].thread, NULL);
        operations += runners[i].operations;
    }
    if (shared.count != operations)
        errx(EXIT_FAILURE, "the mutex lost an update");
    return event->by_worst_wait ? runners[1].worst_wait : (now_ns() - start) / (double)operations;
}

/* `library` is NULL for glibc. */
static double spawn_heat(const struct event *event, const char *library)
{
    int ends[2];
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child < 0)
        err(EXIT_FAILURE, "cannot start a heat");
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        if ((library ? setenv("LD_PRELOAD", library, 1) : unsetenv("LD_PRELOAD")) == 0)
            execl("/proc/self/exe", "race", "--heat", event->title, (char *)NULL);
        err(EXIT_FAILURE, "cannot start a heat");
    }
    close(ends[1]);
    char figure[64] = "";
    ssize_t length = read(ends[0], figure, sizeof figure - 1);
    close(ends[0]);
    int status;
    if (waitpid(child, &status, 0) != child || status != 0 || length <= 0)
        errx(EXIT_FAILURE, "'%s' failed on %s", event->title, library ? library : "glibc");
    return strtod(figure, NULL);
}

static int compare(const void *a, const void *b)
{
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

static double median(double figures[ROUNDS])
{
    qsort(figures, ROUNDS, sizeof *figures, compare);
    return figures[ROUNDS / 2];
}

static void print_duration(double ns)
{
    static const char *const units[] = {"ns", "µs", "ms"};
    size_t unit = 0;
    for (; ns >= 1000 && unit + 1 < COUNT(units); unit++)
        ns /= 1000;
    printf("%8.1f %s", ns, units[unit]);
}

static void print_row(const char *title, double glibc, double stile)
{
    printf("%-36s", title);
    print_duration(glibc);
    print_duration(stile);
    double ratio = glibc > stile ? glibc / stile : stile / glibc;
    if (ratio < 1.05)
        puts("   about the same");
    else
        printf("   %.*fx %s\n", ratio < 10 ? 1 : 0, ratio, glibc > stile ? "better" : "worse");
    fflush(stdout);
}

static void race(const char *library)
{
    for (size_t i = 0; i < COUNT(events); i++) {
        double glibc[ROUNDS], stile[ROUNDS];
        for (int round = 0; round < ROUNDS; round++) {
            stile[round] = spawn_heat(&events[i], library);
            glibc[round] = spawn_heat(&events[i], NULL);
        }
        if (i == 0)
            printf("One pthread program, unchanged. Medians of %d runs each.\n\n%36s%11s%11s\n",
                   ROUNDS, "", "glibc", "Stile");
        print_row(events[i].title, median(glibc), median(stile));
    }
}

int main(int argc, char **argv)
{
    if (argc == 2 && argv[1][0] != '-') {
        race(argv[1]);
        return EXIT_SUCCESS;
    }
    for (size_t i = 0; i < COUNT(events); i++) {
        if (argc == 3 && strcmp(argv[1], "--heat") == 0 && strcmp(argv[2], events[i].title) == 0) {
            check_preload();
            printf("%f\n", run_heat(&events[i]));
            return EXIT_SUCCESS;
        }
    }
    fputs("Usage: race LIBRARY\nRaces glibc against LIBRARY, the path of libstile-pthread.so.\n",
          stderr);
    return 2;
}
