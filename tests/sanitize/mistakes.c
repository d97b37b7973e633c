/* Mistakes that a sanitizer must still see when they are made around Stile. Usage: mistakes NAME */
#include <sched.h>
#include <stdlib.h>
#include <stile.h>
#include <string.h>

static volatile int shared;
static stile_mutex_t mutexes[2];
static stile_rwlock_t rwlock;
static stile_sem_t sem;
static const struct timespec long_ago;

/* Each is run by one thread and then by another, with nothing that orders the two. */
static void different_mutexes(int turn)
{
    STILE_MUTEX_GUARD(&mutexes[turn]);
    shared++;
}

static void write_under_read_lock(int turn)
{
    STILE_RWLOCK_READ_GUARD(&rwlock);
    shared = turn;
}

static void write_after_unlock(int turn)
{
    stile_mutex_lock(&mutexes[0]);
    stile_mutex_unlock(&mutexes[0]);
    shared = turn;
}

static void ignored_time_out(int turn)
{
    if (turn == 1 && stile_sem_wait_until(&sem, &long_ago) == 0)
        abort();
    shared++;
    if (turn == 0 && (stile_sem_post(&sem) != 0 || !stile_sem_try_wait(&sem)))
        abort();
}

static void opposite_orders(int turn)
{
    STILE_MUTEX_GUARD(&mutexes[turn]);
    STILE_MUTEX_GUARD(&mutexes[!turn]);
}

static void read_after_reclaim(int turn)
{
    static int *published;
    if (turn == 1) {
        shared = *stile_rcu_dereference(&published);
        return;
    }
    stile_rcu_publish(&published, malloc(sizeof *published));
    if (stile_rcu_free(published) != 0 || stile_rcu_barrier() != 0)
        abort();
}

static void forgotten_queue(int turn)
{
    stile_queue_t *queue;
    if (turn == 0 && stile_queue_create(&queue) != 0)
        abort();
}

#define MISTAKE(name)                                                                              \
    {                                                                                              \
#name, name                                                                                \
    }

static const struct mistake {
    const char *name;
    void (*make)(int turn);
} mistakes[] = {
    MISTAKE(different_mutexes), MISTAKE(write_under_read_lock), MISTAKE(write_after_unlock),
    MISTAKE(ignored_time_out),  MISTAKE(opposite_orders),       MISTAKE(read_after_reclaim),
    MISTAKE(forgotten_queue),
};

static bool first_turn_over;

static void *take_first_turn(void *mistake)
{
    ((const struct mistake *)mistake)->make(0);
    __atomic_store_n(&first_turn_over, true, __ATOMIC_RELAXED);
    return NULL;
}

int main(int argc, char **argv)
{
    for (size_t i = 0; argc == 2 && i < sizeof mistakes / sizeof *mistakes; i++) {
        stile_thread_t *thread;
        if (strcmp(argv[1], mistakes[i].name) != 0 ||
            stile_thread_start(&thread, NULL, take_first_turn, (void *)&mistakes[i]) != 0)
            continue;
        while (!__atomic_load_n(&first_turn_over, __ATOMIC_RELAXED))
            sched_yield();
        mistakes[i].make(1);
        return stile_thread_join(thread, NULL);
    }
    return 2;
}
