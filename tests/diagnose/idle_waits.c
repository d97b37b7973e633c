/* Correct programs that look hung while they wait for work, a signal or another process. */
#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

static void wait_for_work(void)
{
    take_apple();
    for (;;)
        pthread_cond_wait(&ripe, &apple);
}

SCENE(idle_pool)
{
    start("worker", wait_for_work);
    start("worker", wait_for_work);
    stall();
}

SCENE(idle_with_a_deadline)
{
    start("worker", wait_for_work);
    struct timespec end = time_after_ms(CLOCK_REALTIME, 1200);
    take_apple();
    while (pthread_cond_timedwait(&ripe, &apple, &end) != ETIMEDOUT)
        continue;
}

static sem_t alarmed;

static void post_alarmed(int number)
{
    (void)number;
    sem_post(&alarmed);
}

static void wait_for_alarmed(void)
{
    while (sem_wait(&alarmed) != 0)
        continue;
}

SCENE(waits_for_a_handler_to_post)
{
    sem_init(&alarmed, 0, 1);
    wait_for_alarmed();
    on_alarm(post_alarmed);
    start("worker", wait_for_work);
    start_and_join("listener", wait_for_alarmed);
}

static void quit(int number)
{
    (void)number;
    _exit(0);
}

SCENE(idle_until_a_signal)
{
    on_alarm(quit);
    start_and_join("worker", wait_for_work);
}

SCENE(waits_for_another_process)
{
    struct shared {
        sem_t sem;
        pthread_mutex_t mutex;
        pthread_cond_t cond;
        bool done;
    } *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_mutexattr_t mutex_attr;
    pthread_condattr_t cond_attr;
    pthread_mutexattr_init(&mutex_attr);
    pthread_mutexattr_setpshared(&mutex_attr, PTHREAD_PROCESS_SHARED);
    pthread_condattr_init(&cond_attr);
    pthread_condattr_setpshared(&cond_attr, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&shared->mutex, &mutex_attr);
    pthread_cond_init(&shared->cond, &cond_attr);
    sem_init(&shared->sem, 1, 0);

    if (fork() == 0)
        _exit(sem_wait(&shared->sem));
    if (fork() == 0) {
        pthread_mutex_lock(&shared->mutex);
        while (!shared->done)
            pthread_cond_wait(&shared->cond, &shared->mutex);
        _exit(pthread_mutex_unlock(&shared->mutex));
    }
    stall();
    pthread_mutex_lock(&shared->mutex);
    if (fork() == 0)
        _exit(pthread_mutex_lock(&shared->mutex) || pthread_mutex_unlock(&shared->mutex));
    stall();
    shared->done = true;
    pthread_cond_signal(&shared->cond);
    pthread_mutex_unlock(&shared->mutex);
    sem_post(&shared->sem);
    for (int status; wait(&status) > 0;)
        require(status == 0);
}

static void unlock(void *mutex)
{
    require(pthread_mutex_unlock(mutex) == 0);
}

static void wait_until_cancelled(void)
{
    pthread_cleanup_push(unlock, &apple);
    wait_for_work();
    pthread_cleanup_pop(false);
}

SCENE(cancelled_waits)
{
    apple = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    sem_init(&alarmed, 0, 0);
    struct worker *workers[] = {start("cond", wait_until_cancelled),
                                start("sem", wait_for_alarmed)};
    for (int i = 0; i < 2; i++) {
        worker_await_sleep(workers[i]);
        pthread_cancel(workers[i]->thread);
        require(worker_join(workers[i]) == PTHREAD_CANCELED);
    }
    require(pthread_mutex_trylock(&apple) == 0);
}

static void wait_within_banana(void)
{
    pthread_mutex_lock(&banana);
    wait_for_work();
}

static void lead_and_follow(void)
{
    start("leader", wait_within_banana);
    start("follower", wait_within_banana);
}

/* A timer's handler may be what brings the next piece of work. */
SCENE(leader_and_follower_wait_for_a_tick)
{
    sem_init(&alarmed, 0, 1);
    wait_for_alarmed();
    lead_and_follow();
    for (int i = 0; i < 2; i++) {
        on_alarm(post_alarmed);
        wait_for_alarmed();
    }
}

SCENE(leader_and_follower_wait_to_be_stopped)
{
    sem_init(&alarmed, 0, 0);
    signal(SIGTERM, post_alarmed);
    if (fork() == 0) {
        stall();
        _exit(kill(getppid(), SIGTERM));
    }
    lead_and_follow();
    wait_for_alarmed();
}

SCENE(shell_loses_the_environment)
{
    clearenv();
    require(system("exit 0") == 0); /* NOLINT(cert-env33-c) */
}

/* The shell's status shows that it got its arguments and its environment. */
SCENE(each_exec_loses_the_environment)
{
    char *const words[] = {"sh", "-c", "exit $STATUS", NULL};
    char *const environment[] = {"STATUS=7", NULL};
    int shell = open("/bin/sh", O_RDONLY), folder = open("/bin", O_PATH);
    for (volatile int way = 0; way < 3; way++) {
        /* NOLINTBEGIN(clang-analyzer-*): with vfork, all three are noted in one recording */
        pid_t child = vfork();
        if (child == 0 && way == 0)
            fexecve(shell, words, environment);
        else if (child == 0 && way == 1)
            execveat(folder, "sh", words, environment, 0);
        else if (child == 0)
            execle("/bin/sh", "sh", "-c", words[2], "1", "2", "3", "4", NULL, environment);
        /* NOLINTEND(clang-analyzer-*) */
        int status = 0;
        require(child > 0 && waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 7);
    }
}

/* With no descriptor to spare, as in a sandbox. */
SCENE(child_cannot_reach_stile)
{
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
    for (int generation = 0; generation < 2 && fork() == 0; generation++)
        continue;
    wait(NULL);
}
