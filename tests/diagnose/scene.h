/* Small programs with a known fault, or a known lack of one. `scenes NAME` runs one. */
#ifndef STILE_TESTS_SCENE_H
#define STILE_TESTS_SCENE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A function that appears in stacks under its own name. */
#define VISIBLE __attribute__((noinline))

void add_scene(const char *name, void (*play)(void));

#define SCENE(name)                                                                                \
    static VISIBLE void name(void);                                                                \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        add_scene(#name, name);                                                                    \
    }                                                                                              \
    static void name(void)

/* Aborts unless `condition` holds. */
void require(bool condition);

/* Threads are ordered without locks, so that the tracer sees only those of the scene. */
struct worker {
    pthread_t thread;
    pid_t tid;
    const char *name;
    void (*body)(void);
};

/* Starts a thread called `name`. Joining frees the result. */
struct worker *start(const char *name, void (*body)(void));

void *worker_join(struct worker *worker);
void worker_await_sleep(const struct worker *worker);

void start_and_join(const char *name, void (*body)(void));

/* Returns once `count` threads have called it. Once a run. */
void meet(unsigned count);

struct timespec time_after_ms(clockid_t clock, long ms);
void pass_time(long ms);

/* Stays as it is for longer than `stile check` takes to call that a deadlock. */
void stall(void);

/* Has SIGALRM run `handler` after as long as a stall. */
void on_alarm(void (*handler)(int));

void take_apple(void);
void release_apple(void);

/* As a server's event loop does. Beside it, only a cycle or an abandoned lock can be proved. */
void poll_for_ever(void);

/* Meets one other thread with `apple` held, and then waits for ever. */
void wait_on_ripe(void);

/* Takes `outer` and then `inner`, and releases them. */
void nest(pthread_mutex_t *outer, pthread_mutex_t *inner);

/* Takes `mine`, meets `count` threads, and takes `theirs`. */
void cross(pthread_mutex_t *mine, pthread_mutex_t *theirs, unsigned count);

extern pthread_mutex_t apple, banana, cherry;
extern pthread_rwlock_t atlas, bible;
extern pthread_cond_t ripe;

#ifdef __cplusplus
}
#endif

#endif
