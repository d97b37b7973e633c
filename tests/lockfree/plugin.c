/* A plug-in for plugin-host.c. Each function returns 0 if all went well. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <stile.h>

int read_only(void);
int defer_and_leave(void);
int defer_and_wait(void);
int use_two_threads(void);

int read_only(void)
{
    STILE_RCU_READ_GUARD();
    return stile_rcu_synchronize() != EDEADLK;
}

int defer_and_leave(void)
{
    stile_hashmap_t *map = NULL;
    if (stile_hashmap_create(&map, free) || stile_hashmap_put(map, "a", 1, malloc(1)))
        return 1;
    stile_hashmap_destroy(map);
    return 0;
}

int defer_and_wait(void)
{
    return defer_and_leave() || stile_rcu_barrier();
}

static stile_rwlock_t lock;
static stile_sem_t looked;
static bool sees_only_its_own_state;

static void *look(void *other)
{
    stile_rwlock_read_lock(&lock);
    stile_rwlock_read_unlock(&lock);
    sees_only_its_own_state = stile_thread_self() != other && read_only() == 0 &&
                              !stile_rwlock_try_write_lock(&lock) &&
                              stile_rcu_synchronize_until(&(struct timespec){0, 0}) == ETIMEDOUT;
    stile_sem_post(&looked);
    return NULL;
}

/* Touches the thread-local state of RCU, the locks and the threads. */
int use_two_threads(void)
{
    pthread_t thread;
    stile_rcu_read_lock();
    stile_rwlock_read_lock(&lock);
    if (pthread_create(&thread, NULL, look, stile_thread_self()))
        abort();
    stile_sem_wait(&looked);
    stile_rwlock_read_unlock(&lock);
    stile_rcu_read_unlock();
    return pthread_join(thread, NULL) || !sees_only_its_own_state || defer_and_wait();
}
