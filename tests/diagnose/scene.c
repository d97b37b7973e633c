#include "diagnose/scene.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include "sys/clock.h"

pthread_mutex_t apple = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t banana = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t cherry = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t atlas = PTHREAD_RWLOCK_INITIALIZER;
pthread_rwlock_t bible = PTHREAD_RWLOCK_INITIALIZER;
pthread_cond_t ripe = PTHREAD_COND_INITIALIZER;

static struct scene {
    const char *name;
    void (*play)(void);
} scenes[256];
static size_t scene_count;

void require(bool condition)
{
    if (!condition)
        abort();
}

void add_scene(const char *name, void (*play)(void))
{
    require(scene_count < sizeof scenes / sizeof *scenes);
    scenes[scene_count++] = (struct scene){name, play};
}

static void *act(void *arg)
{
    struct worker *worker = arg;
    pthread_setname_np(pthread_self(), worker->name);
    __atomic_store_n(&worker->tid, gettid(), __ATOMIC_RELEASE);
    worker->body();
    return NULL;
}

struct worker *start(const char *name, void (*body)(void))
{
    struct worker *worker = malloc(sizeof *worker);
    if (!worker)
        abort();
    *worker = (struct worker){.name = name, .body = body};
    require(pthread_create(&worker->thread, NULL, act, worker) == 0);
    return worker;
}

void *worker_join(struct worker *worker)
{
    void *result = NULL;
    require(pthread_join(worker->thread, &result) == 0);
    free(worker);
    return result;
}

void worker_await_sleep(const struct worker *worker)
{
    char text[64];
    do {
        sched_yield();
        pid_t tid = __atomic_load_n(&worker->tid, __ATOMIC_ACQUIRE);
        snprintf(text, sizeof text, "/proc/self/task/%d/stat", (int)tid);
        int fd = open(text, O_RDONLY | O_CLOEXEC);
        ssize_t length = read(fd, text, sizeof text - 1);
        text[length > 0 ? length : 0] = '\0';
        close(fd);
    } while (!strstr(text, ") S "));
}

void start_and_join(const char *name, void (*body)(void))
{
    worker_join(start(name, body));
}

void meet(unsigned count)
{
    static unsigned arrived;
    __atomic_add_fetch(&arrived, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n(&arrived, __ATOMIC_SEQ_CST) < count)
        sched_yield();
}

struct timespec time_after_ms(clockid_t clock, long ms)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return timespec_from_ns(now.tv_sec * SECONDS + now.tv_nsec + ms * MILLISECONDS);
}

void pass_time(long ms)
{
    struct timespec end = time_after_ms(CLOCK_MONOTONIC, ms);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) != 0)
        continue;
}

void stall(void)
{
    pass_time(1200);
}

void take_apple(void)
{
    pthread_mutex_lock(&apple);
}

void release_apple(void)
{
    pthread_mutex_unlock(&apple);
}

void poll_for_ever(void)
{
    struct epoll_event event;
    epoll_wait(epoll_create1(0), &event, 1, -1);
    abort(); /* as would happen if the thread were stopped, however briefly */
}

void wait_on_ripe(void)
{
    take_apple();
    meet(2);
    for (;;)
        pthread_cond_wait(&ripe, &apple);
}

void on_alarm(void (*handler)(int))
{
    signal(SIGALRM, handler);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {1, 200000}}, NULL);
}

VISIBLE void nest(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
    pthread_mutex_lock(outer); /* nest: outer */
    pthread_mutex_lock(inner); /* nest: inner */
    pthread_mutex_unlock(inner);
    pthread_mutex_unlock(outer);
}

VISIBLE void cross(pthread_mutex_t *mine, pthread_mutex_t *theirs, unsigned count)
{
    pthread_mutex_lock(mine); /* cross: mine */
    meet(count);
    pthread_mutex_lock(theirs); /* cross: theirs */
    abort();
}

int main(int argc, char **argv)
{
    struct rlimit core;
    getrlimit(RLIMIT_CORE, &core);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, core.rlim_max});
    for (size_t i = 0; argc == 2 && i < scene_count; i++) {
        if (strcmp(scenes[i].name, argv[1]) == 0) {
            scenes[i].play();
            return 0;
        }
    }
    fputs("no such scene\n", stderr);
    return 2;
}
