/* Correct programs that take locks in orders which look as if they could deadlock. */
#include <errno.h>
#include <stile.h>
#include <string.h>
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

SCENE(order_after_a_release_by_another_thread)
{
    pthread_mutex_lock(&apple);
    start_and_join("releaser", release_apple);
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
