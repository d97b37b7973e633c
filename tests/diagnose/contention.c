/* Programs whose profile is known. */
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stile.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

#define WAITERS 3
#define HOLD_MS 100

static struct worker *waiters[WAITERS];

/* Each of them then waits for at least HOLD_MS. */
static void keep_waiting(void (*body)(void))
{
    for (int i = 0; i < WAITERS; i++) {
        waiters[i] = start("<script>", body);
        worker_await_sleep(waiters[i]);
    }
    pass_time(HOLD_MS);
}

static void join_waiters(void)
{
    for (int i = 0; i < WAITERS; i++)
        worker_join(waiters[i]);
}

static VISIBLE void victim(void)
{
    pthread_mutex_lock(&apple);
    pthread_mutex_unlock(&apple);
}

/* It leaves by a tail call, so it is no longer on the stack at the unlock. */
static VISIBLE void hog(void)
{
    pthread_mutex_lock(&apple);
    keep_waiting(victim);
    pthread_mutex_unlock(&apple);
}

SCENE(one_long_hold)
{
    hog();
    join_waiters();
    nest(&banana, &cherry);
}

SCENE(one_long_hold_of_a_hot_lock)
{
    for (int i = 0; i < 1000000; i++)
        victim();
    hog();
    join_waiters();
}

SCENE(one_long_hold_in_a_child)
{
    victim();
    if (fork() == 0)
        one_long_hold();
    wait(NULL);
}

static VISIBLE void writer(void)
{
    pthread_rwlock_wrlock(&atlas);
    pthread_rwlock_unlock(&atlas);
}

static VISIBLE void quick_reader(void)
{
    pthread_rwlock_rdlock(&atlas);
    pthread_rwlock_unlock(&atlas);
}

SCENE(one_long_read)
{
    pthread_rwlock_rdlock(&atlas);
    keep_waiting(writer);
    quick_reader();
    pthread_rwlock_unlock(&atlas);
    join_waiters();
}

static stile_mutex_t native_mutex;

static VISIBLE void native_victim(void)
{
    STILE_MUTEX_GUARD(&native_mutex);
}

SCENE(one_long_native_hold)
{
    stile_mutex_lock(&native_mutex);
    keep_waiting(native_victim);
    stile_mutex_unlock(&native_mutex);
    join_waiters();
}

SCENE(one_long_hold_of_a_hot_native_lock)
{
    for (int i = 0; i < 1000000; i++)
        native_victim();
    one_long_native_hold();
    require(true);
}

static VISIBLE void put_apple_back(void)
{
    require(pthread_mutex_unlock(&apple) == 0);
}

static VISIBLE void finish_with_apple(void)
{
    put_apple_back();
    join_waiters();
}

SCENE(hot_lock_released_further_down)
{
    for (int i = 0; i < 1000000; i++)
        victim();
    pthread_mutex_lock(&apple); /* taken further up */
    keep_waiting(victim);
    finish_with_apple();
    require(true);
}

static void stay_in_handler(int number)
{
    (void)number;
    meet(2);
    pause();
}

/* A waiter stays queued throughout, so that every release has delay to be charged. */
SCENE(brief_holds_around_a_long_one)
{
    signal(SIGUSR1, stay_in_handler);
    pthread_mutex_lock(&apple);
    struct worker *waiter = start("stalled", victim);
    worker_await_sleep(waiter);
    pthread_kill(waiter->thread, SIGUSR1);
    meet(2);
    pthread_mutex_unlock(&apple);
    for (int i = 0; i < 100000; i++)
        victim();
    hog();
    join_waiters();
}

static bool work_has_come;
static sem_t jobs;

static VISIBLE void consumer(void)
{
    pthread_mutex_lock(&apple);
    while (!work_has_come)
        pthread_cond_wait(&ripe, &apple);
    pthread_mutex_unlock(&apple);
}

static VISIBLE void job_taker(void)
{
    require(sem_wait(&jobs) == 0);
}

SCENE(waiting_for_work)
{
    keep_waiting(consumer);
    pthread_mutex_lock(&apple);
    work_has_come = true;
    pthread_mutex_unlock(&apple);
    pthread_cond_broadcast(&ripe);
    join_waiters();

    sem_init(&jobs, 0, 0);
    keep_waiting(job_taker);
    for (int i = 0; i < WAITERS; i++)
        sem_post(&jobs);
    join_waiters();
}

static void hammer(void)
{
    for (int i = 0; i < 100000; i++) {
        victim();
        quick_reader();
    }
}

SCENE(counted_acquisitions)
{
    for (int i = 0; i < WAITERS; i++)
        waiters[i] = start("hammer", hammer);
    join_waiters();
}

SCENE(short_lived_locks)
{
    for (int i = 0; i < 100000; i++) {
        pthread_mutex_t brief = PTHREAD_MUTEX_INITIALIZER;
        pthread_mutex_lock(&brief);
        pthread_mutex_unlock(&brief);
    }
}

static pthread_mutex_t *renewed;
static pthread_barrier_t step;

static VISIBLE void use_renewed(void)
{
    for (int i = 0; i < 5000; i++) {
        pthread_barrier_wait(&step);
        pthread_mutex_lock(renewed);
        pthread_mutex_unlock(renewed);
        if (pthread_barrier_wait(&step) != 0)
            require(pthread_mutex_destroy(renewed) == 0 && pthread_mutex_init(renewed, NULL) == 0);
    }
}

/* Each lock at one address is first used by several threads at once. */
SCENE(lock_renewed_in_place)
{
    renewed = calloc(1, sizeof(pthread_mutex_t));
    pthread_barrier_init(&step, NULL, WAITERS);
    for (int i = 0; i < WAITERS; i++)
        waiters[i] = start("user", use_renewed);
    join_waiters();
}

/* Says when it is ready to be ended. */
SCENE(holding_for_ever)
{
    pthread_mutex_lock(&apple);
    keep_waiting(victim);
    printf("%d\n", (int)getpid());
    fflush(stdout);
    pause();
}

SCENE(scribbles_on_its_recording)
{
    one_long_hold();
    FILE *maps = fopen("/proc/self/maps", "r");
    char line[512];
    while (maps && fgets(line, sizeof line, maps)) {
        if (strstr(line, "memfd:stile")) {
            memset((void *)strtoul(line, NULL, 16), 0xa5, 64 << 20);
            _exit(3);
        }
    }
    abort();
}
