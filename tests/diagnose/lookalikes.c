/* Correct programs that a simpler checker would accuse. */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stile.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

SCENE(common_outer_lock)
{
    pthread_mutex_lock(&cherry);
    nest(&apple, &banana);
    nest(&banana, &apple);
    pthread_mutex_unlock(&cherry);
}

/* No one lock guards all three, but each guards a conflicting pair. */
SCENE(several_outer_locks)
{
    pthread_mutex_lock(&cherry);
    nest(&apple, &banana);
    pthread_rwlock_wrlock(&atlas);
    nest(&banana, &apple);
    pthread_mutex_unlock(&cherry);
    pthread_rwlock_unlock(&atlas);
    pthread_rwlock_rdlock(&atlas);
    nest(&apple, &banana);
    pthread_rwlock_unlock(&atlas);
}

SCENE(try_lock_backwards)
{
    nest(&apple, &banana);
    pthread_mutex_lock(&banana);
    require(pthread_mutex_trylock(&apple) == 0);
    pthread_mutex_unlock(&apple);
    pthread_mutex_unlock(&banana);
}

static void apple_then_banana(void)
{
    pthread_mutex_lock(&apple);
    meet(2);
    pthread_mutex_lock(&banana);
    pthread_mutex_unlock(&banana);
    pthread_mutex_unlock(&apple);
}

SCENE(timed_lock_backwards)
{
    pthread_mutex_lock(&banana);
    struct worker *other = start("other", apple_then_banana);
    meet(2);
    struct timespec end = time_after_ms(CLOCK_REALTIME, 1200);
    require(pthread_mutex_timedlock(&apple, &end) == ETIMEDOUT);
    pthread_mutex_unlock(&banana);
    worker_join(other);

    pthread_mutex_lock(&banana);
    require(pthread_mutex_timedlock(&apple, &end) == 0);
    pthread_mutex_unlock(&apple);
    pthread_mutex_unlock(&banana);
}

SCENE(read_locks_only)
{
    pthread_rwlock_t *locks[] = {&atlas, &bible};
    for (int i = 0; i < 2; i++) {
        pthread_rwlock_rdlock(locks[i]);
        pthread_rwlock_rdlock(locks[1 - i]);
        pthread_rwlock_rdlock(locks[i]);
        pthread_rwlock_unlock(locks[i]);
        pthread_rwlock_unlock(locks[1 - i]);
        pthread_rwlock_unlock(locks[i]);

        pthread_mutex_lock(&cherry);
        pthread_rwlock_wrlock(locks[i]);
        pthread_rwlock_unlock(locks[i]);
        pthread_mutex_unlock(&cherry);
    }
}

SCENE(memory_reused_without_destroy)
{
    static pthread_mutex_t pair[2];
    nest(&pair[0], &pair[1]);
    memset(pair, 0, sizeof pair);
    nest(&pair[1], &pair[0]);
}

SCENE(memory_reused_by_robust_mutexes)
{
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&apple, &attr);
    nest(&apple, &banana);
    pthread_mutex_init(&apple, &attr);
    nest(&banana, &apple);
}

SCENE(memory_reused_by_native_locks)
{
    static stile_mutex_t pair[2];
    for (int i = 0; i < 2; i++) {
        memset(pair, 0, sizeof pair);
        STILE_MUTEX_GUARD(&pair[i]);
        STILE_MUTEX_GUARD(&pair[1 - i]);
    }
}

static void take_apple_twice(void)
{
    pthread_mutex_lock(&apple);
    meet(2);
    pthread_mutex_lock(&apple);
    pthread_mutex_unlock(&apple);
}

static void release_apple(void)
{
    pthread_mutex_unlock(&apple);
}

static void release_apple_late(void)
{
    linger();
    release_apple();
}

SCENE(mutex_released_by_another_thread)
{
    struct worker *waiter = start("waiter", take_apple_twice);
    meet(2);
    worker_await_sleep(waiter);
    release_apple();
    worker_join(waiter);

    /* Now that it is known for a signal, the wait may be long. */
    pthread_mutex_lock(&apple);
    start("releaser", release_apple_late);
    pthread_mutex_lock(&apple);
}

SCENE(order_after_a_release_by_another_thread)
{
    pthread_mutex_lock(&apple);
    play_out("releaser", release_apple);
    pthread_mutex_lock(&banana);
    pthread_mutex_unlock(&banana);
    nest(&banana, &apple);
}

SCENE(recursive_and_checked_relocks)
{
    apple = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    banana = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    pthread_mutex_lock(&apple);
    pthread_mutex_lock(&banana);
    require(pthread_mutex_lock(&apple) == 0);
    require(pthread_mutex_lock(&banana) == EDEADLK);
    pthread_mutex_unlock(&apple);
    pthread_mutex_unlock(&banana);
    pthread_mutex_unlock(&apple);
}

static void take_apple(void)
{
    pthread_mutex_lock(&apple);
}

SCENE(robust_holder_exits)
{
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&apple, &attr);
    play_out("quitter", take_apple);
    require(pthread_mutex_lock(&apple) == EOWNERDEAD);
    pthread_mutex_consistent(&apple);
    struct worker *waiter = start("waiter", take_apple);
    linger();
    release_apple();
    worker_join(waiter);
}

SCENE(slow_holder)
{
    take_apple();
    struct worker *waiter = start("waiter", take_apple);
    linger();
    release_apple();
    worker_join(waiter);
}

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
    linger();
}

SCENE(idle_with_a_deadline)
{
    start("worker", wait_for_work);
    struct timespec end = time_after_ms(CLOCK_REALTIME, 1200);
    take_apple();
    while (pthread_cond_timedwait(&ripe, &apple, &end) != ETIMEDOUT)
        continue;
}

static void on_alarm(void (*handler)(int))
{
    signal(SIGALRM, handler);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {1, 200000}}, NULL);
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
    play_out("listener", wait_for_alarmed);
}

static void quit(int number)
{
    (void)number;
    _exit(0);
}

SCENE(idle_until_a_signal)
{
    on_alarm(quit);
    play_out("worker", wait_for_work);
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
    linger();
    pthread_mutex_lock(&shared->mutex);
    if (fork() == 0)
        _exit(pthread_mutex_lock(&shared->mutex) || pthread_mutex_unlock(&shared->mutex));
    linger();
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

SCENE(fork_while_holding)
{
    take_apple();
    pthread_rwlock_rdlock(&atlas);
    if (fork() == 0) {
        release_apple();
        pthread_rwlock_unlock(&atlas);
        nest(&banana, &apple);
        _exit(0);
    }
    pthread_mutex_lock(&banana);
    wait(NULL);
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
        linger();
        _exit(kill(getppid(), SIGTERM));
    }
    lead_and_follow();
    wait_for_alarmed();
}

static pthread_once_t setup = PTHREAD_ONCE_INIT;

static void give_up_setting_up(void)
{
    pthread_exit(NULL);
}

static void try_to_set_up(void)
{
    pthread_once(&setup, give_up_setting_up);
}

static void set_up_slowly(void)
{
    meet(2);
    linger();
    nest(&apple, &banana);
}

static void set_up(void)
{
    pthread_once(&setup, set_up_slowly);
}

SCENE(slow_once_after_an_abandoned_one)
{
    play_out("quitter", try_to_set_up);
    struct worker *runner = start("runner", set_up);
    meet(2);
    set_up();
    worker_join(runner);
    take_apple();
    set_up();
}

static stile_channel_t *channel;
static stile_thread_t *parker;

static void *park_and_receive(void *item)
{
    take_apple();
    meet(2);
    stile_thread_park();
    stile_channel_receive(channel, &item);
    release_apple();
    return item;
}

static void unpark(int number)
{
    (void)number;
    stile_thread_unpark(parker);
}

static void send_late(void)
{
    linger();
    linger();
    stile_channel_send(channel, NULL);
}

static void pass_apple(void)
{
    take_apple();
    release_apple();
}

SCENE(holder_parks_and_waits_on_a_channel)
{
    require(stile_channel_create(&channel, 1) == 0);
    require(stile_thread_start(&parker, NULL, park_and_receive, NULL) == 0);
    meet(2);
    on_alarm(unpark);
    start("sender", send_late);
    play_out("waiter", pass_apple);
    stile_thread_join(parker, NULL);
}
