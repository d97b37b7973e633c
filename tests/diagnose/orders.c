/* Programs that finish, but might not have. */
#include <alloca.h>
#include <signal.h>
#include <stile.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

static void forwards(void)
{
    nest(&apple, &banana);
}

static void backwards(void)
{
    nest(&banana, &apple);
}

SCENE(opposite_orders)
{
    for (int i = 0; i < 3; i++) {
        start_and_join("alice", forwards);
        start_and_join("bob", backwards);
    }
}

SCENE(opposite_orders_then_killed)
{
    opposite_orders();
    raise(SIGKILL);
}

SCENE(opposite_orders_in_many_children)
{
    for (int i = 0; i < 3; i++) {
        if (fork() == 0) {
            opposite_orders();
            _exit(0);
        }
        wait(NULL);
    }
}

SCENE(two_separate_inversions)
{
    opposite_orders();
    nest(&apple, &cherry);
    nest(&cherry, &apple);
}

SCENE(ring_of_500)
{
    static pthread_mutex_t ring[500];
    for (int i = 0; i < 500; i++)
        nest(&ring[i], &ring[(i + 1) % 500]);
}

static void transfer_between_all(void)
{
    pthread_mutex_t *accounts = calloc(100, sizeof(pthread_mutex_t));
    for (int i = 0; i < 100 * 100; i++) {
        if (i / 100 != i % 100)
            nest(&accounts[i / 100], &accounts[i % 100]);
    }
    free(accounts);
}

SCENE(transfers)
{
    transfer_between_all();
}

SCENE(transfers_under_an_outer_lock)
{
    pthread_mutex_lock(&cherry);
    transfer_between_all();
    pthread_mutex_unlock(&cherry);
}

SCENE(outer_lock_only_read)
{
    pthread_rwlock_rdlock(&atlas);
    forwards();
    backwards();
    pthread_rwlock_unlock(&atlas);
}

SCENE(outer_lock_once_forgotten)
{
    pthread_mutex_lock(&cherry);
    forwards();
    backwards();
    pthread_mutex_unlock(&cherry);
    backwards();
}

SCENE(outer_lock_taken_by_a_try)
{
    require(pthread_mutex_trylock(&apple) == 0);
    pthread_mutex_lock(&banana);
    pthread_mutex_unlock(&banana);
    pthread_mutex_unlock(&apple);
    backwards();
}

SCENE(reading_one_while_writing_the_other)
{
    pthread_rwlock_t *locks[] = {&atlas, &bible};
    for (int i = 0; i < 2; i++) {
        pthread_rwlock_rdlock(locks[i]);
        pthread_rwlock_wrlock(locks[1 - i]);
        pthread_rwlock_unlock(locks[1 - i]);
        pthread_rwlock_unlock(locks[i]);
    }
}

SCENE(condvar_retakes_the_outer_lock)
{
    pthread_mutex_lock(&apple);
    pthread_mutex_lock(&banana);
    require(pthread_cond_timedwait(&ripe, &apple, &(struct timespec){0, 0}) != 0);
    pthread_mutex_unlock(&banana);
    pthread_mutex_unlock(&apple);
}

SCENE(native_opposite_orders)
{
    static stile_mutex_t mutex;
    static stile_spin_t spin;
    stile_mutex_lock(&mutex);
    stile_spin_lock(&spin);
    stile_mutex_unlock(&mutex);
    stile_mutex_lock(&mutex);
    stile_mutex_unlock(&mutex);
    stile_spin_unlock(&spin);
}

static VISIBLE void nest_below(size_t bytes, pthread_mutex_t *outer, pthread_mutex_t *inner)
{
    volatile char *space = alloca(bytes);
    space[0] = 1;
    nest(outer, inner);
    space[0] = 2;
}

static VISIBLE void with_a_large_frame(void)
{
    static volatile size_t bytes = 1 << 20;
    nest_below(bytes, &apple, &banana);
    bytes++;
}

static VISIBLE void with_a_small_frame(void)
{
    static volatile size_t bytes = 16;
    nest_below(bytes, &banana, &apple);
    bytes++;
}

SCENE(frames_of_changing_size)
{
    with_a_large_frame();
    with_a_small_frame();
}

/* The tracer's limits. */

static void use_locks(size_t count)
{
    stile_mutex_t *locks = calloc(count, sizeof *locks);
    for (size_t i = 0; i < count; i++) {
        stile_mutex_lock(&locks[i]);
        stile_mutex_unlock(&locks[i]);
    }
    free(locks);
}

SCENE(opposite_orders_after_a_million_locks)
{
    use_locks(1000000);
    opposite_orders();
}

SCENE(too_many_locks)
{
    forwards();
    use_locks(2200000);
    backwards();
}

SCENE(opposite_orders_around_short_lived_locks)
{
    forwards();
    for (int i = 0; i < 400000; i++) {
        pthread_mutex_t brief = PTHREAD_MUTEX_INITIALIZER;
        nest(&cherry, &brief);
    }
    stall();
    backwards();
}

SCENE(too_many_holds)
{
    static pthread_mutex_t stripes[100];
    for (int i = 0; i < 100; i++)
        pthread_mutex_lock(&stripes[i]);
    for (int i = 0; i < 100; i++)
        pthread_mutex_unlock(&stripes[i]);
    opposite_orders();
}

static int known_to_tracer;

static void *wait_for_cherry(void *unused)
{
    pthread_rwlock_rdlock(&bible);
    pthread_rwlock_unlock(&bible);
    __atomic_add_fetch(&known_to_tracer, 1, __ATOMIC_RELAXED);
    pthread_mutex_lock(&cherry);
    pthread_mutex_unlock(&cherry);
    return unused;
}

static void crowd_around_cherry(int count)
{
    static pthread_t threads[17000];
    pthread_attr_t attr;
    pthread_attr_init(&attr);
    pthread_attr_setstacksize(&attr, (size_t)PTHREAD_STACK_MIN);
    pthread_mutex_lock(&cherry);
    for (int i = 0; i < count; i++) {
        if (pthread_create(&threads[i], &attr, wait_for_cherry, NULL) != 0)
            exit(77);
    }
    while (__atomic_load_n(&known_to_tracer, __ATOMIC_RELAXED) < count)
        sched_yield();
    pthread_mutex_unlock(&cherry);
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

SCENE(ten_thousand_waiters)
{
    crowd_around_cherry(10000);
}

SCENE(too_many_threads)
{
    opposite_orders();
    crowd_around_cherry(17000);
}

SCENE(opposite_orders_around_a_change_of_name)
{
    nest(&apple, &banana);
    pthread_setname_np(pthread_self(), "renamed");
    nest(&banana, &apple);
}
