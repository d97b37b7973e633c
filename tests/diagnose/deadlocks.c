/* Programs that stop for ever. */
#include <semaphore.h>
#include <signal.h>
#include <stile.h>
#include <sys/wait.h>
#include <threads.h>
#include <unistd.h>

#include "diagnose/scene.h"

static void apple_then_banana(void)
{
    cross(&apple, &banana, 2);
    abort(); /* which also keeps this frame from a tail call */
}

static void banana_then_apple(void)
{
    cross(&banana, &apple, 2);
}

static void start_both(void (*one)(void), void (*other)(void))
{
    start("alice", one);
    worker_join(start("bob", other));
}

SCENE(two_mutexes)
{
    start_both(apple_then_banana, banana_then_apple);
}

SCENE(two_mutexes_beside_a_busy_thread)
{
    start("alice", apple_then_banana);
    start("bob", banana_then_apple);
    for (;;) {
        pthread_mutex_lock(&cherry);
        pthread_mutex_unlock(&cherry);
        pass_time(1);
    }
}

SCENE(two_mutexes_after_near_misses)
{
    nest(&apple, &banana);
    nest(&banana, &apple);
    two_mutexes();
}

SCENE(two_mutexes_in_a_child)
{
    nest(&apple, &banana);
    if (fork() == 0)
        two_mutexes();
    wait(NULL);
}

SCENE(two_mutexes_in_a_child_made_without_handlers)
{
    nest(&apple, &banana);
    if (_Fork() == 0)
        two_mutexes();
    wait(NULL);
}

SCENE(two_mutexes_in_a_daemon)
{
    if (fork() == 0) {
        stall();
        stall();
        two_mutexes();
    }
}

SCENE(two_inheriting_mutexes)
{
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&apple, &attr);
    two_mutexes();
}

static pthread_mutex_t *on_heap;

static void apple_then_heap(void)
{
    cross(&apple, on_heap, 2);
}

static void heap_then_apple(void)
{
    cross(on_heap, &apple, 2);
}

SCENE(mutex_on_the_heap)
{
    on_heap = calloc(1, sizeof(pthread_mutex_t));
    pthread_mutex_lock(on_heap); /* first use */
    pthread_mutex_unlock(on_heap);
    start_both(apple_then_heap, heap_then_apple);
}

static void read_atlas_then_apple(void)
{
    pthread_rwlock_rdlock(&atlas);
    meet(2);
    pthread_mutex_lock(&apple);
}

static void apple_then_write_atlas(void)
{
    pthread_mutex_lock(&apple);
    meet(2);
    pthread_rwlock_wrlock(&atlas);
}

SCENE(reader_and_writer)
{
    start_both(read_atlas_then_apple, apple_then_write_atlas);
}

static void write_atlas(void)
{
    pthread_rwlock_wrlock(&atlas);
}

SCENE(reader_behind_a_preferred_writer)
{
    atlas = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    pthread_rwlock_rdlock(&atlas);
    start("writer", write_atlas);
    while (pthread_rwlock_tryrdlock(&atlas) == 0) {
        pthread_rwlock_unlock(&atlas);
        sched_yield();
    }
    pthread_rwlock_rdlock(&atlas);
}

SCENE(join_while_holding)
{
    pthread_mutex_lock(&apple);
    start_and_join("worker", take_apple);
}

SCENE(relock)
{
    take_apple();
    take_apple();
}

SCENE(upgrade)
{
    pthread_rwlock_rdlock(&atlas);
    write_atlas();
}

SCENE(spin_relock)
{
    static pthread_spinlock_t top;
    pthread_spin_init(&top, PTHREAD_PROCESS_PRIVATE);
    pthread_spin_lock(&top);
    pthread_spin_lock(&top);
}

static void do_nothing_under_cherry(void)
{
    pthread_mutex_lock(&cherry);
    pthread_mutex_unlock(&cherry);
}

/* The passers-by make the tracer reuse the records of threads that have gone. */
SCENE(holder_exits)
{
    start_and_join("quitter", take_apple);
    for (int i = 0; i < 300; i++)
        start_and_join("passer-by", do_nothing_under_cherry);
    take_apple();
}

static void wait_within_apple(void)
{
    pthread_mutex_lock(&apple);
    pthread_mutex_lock(&banana);
    meet(2);
    for (;;)
        pthread_cond_wait(&ripe, &banana);
}

SCENE(nested_monitor)
{
    start("sleeper", wait_within_apple);
    meet(2);
    take_apple();
}

/* It is not the forking thread that begins the child's recording. */
SCENE(nested_monitor_in_a_child_made_without_handlers)
{
    nest(&apple, &banana);
    if (_Fork() == 0)
        nested_monitor();
    wait(NULL);
}

static void ignore(int number)
{
    (void)number;
}

SCENE(nested_monitor_with_a_handler)
{
    signal(SIGINT, ignore);
    nested_monitor();
}

SCENE(woken_waiter_needs_its_mutex)
{
    start("sleeper", wait_within_apple);
    meet(2);
    pthread_mutex_lock(&banana);
    pthread_cond_signal(&ripe);
    take_apple();
}

SCENE(lost_wake_up)
{
    pthread_cond_signal(&ripe);
    take_apple();
    for (;;)
        pthread_cond_wait(&ripe, &apple);
}

static sem_t fork_token, knife_token;

static void fork_then_knife(void)
{
    sem_wait(&fork_token);
    meet(2);
    sem_wait(&knife_token);
}

static void knife_then_fork(void)
{
    sem_wait(&knife_token);
    meet(2);
    sem_wait(&fork_token);
}

static void take_tokens(void)
{
    for (;;)
        sem_wait(&fork_token);
}

SCENE(nested_monitor_with_a_handler_and_an_idle_pool)
{
    sem_init(&fork_token, 0, 0);
    worker_await_sleep(start("worker", take_tokens));
    sem_post(&fork_token);
    nested_monitor_with_a_handler();
}

SCENE(two_semaphores)
{
    sem_init(&fork_token, 0, 1);
    sem_init(&knife_token, 0, 1);
    start_both(fork_then_knife, knife_then_fork);
}

SCENE(two_semaphores_with_a_handler)
{
    signal(SIGINT, ignore);
    two_semaphores();
}

SCENE(barrier_one_short)
{
    static pthread_barrier_t gate;
    pthread_barrier_init(&gate, NULL, 2);
    pthread_barrier_wait(&gate);
    abort();
}

static mtx_t c11_mutex;

static int take_c11_mutex(void *unused)
{
    (void)unused;
    return mtx_lock(&c11_mutex);
}

SCENE(c11_join_while_holding)
{
    thrd_t thread;
    mtx_init(&c11_mutex, mtx_plain);
    mtx_lock(&c11_mutex);
    thrd_create(&thread, take_c11_mutex, NULL);
    thrd_join(thread, NULL);
}

static stile_mutex_t native_mutex;
static stile_rwlock_t native_rwlock;

static void native_mutex_then_rwlock(void)
{
    stile_mutex_lock(&native_mutex); /* native: mine */
    meet(2);
    stile_rwlock_write_lock(&native_rwlock); /* native: theirs */
    abort();
}

static void native_rwlock_then_mutex(void)
{
    stile_rwlock_read_lock(&native_rwlock);
    meet(2);
    stile_mutex_lock(&native_mutex);
}

SCENE(native_locks)
{
    start_both(native_mutex_then_rwlock, native_rwlock_then_mutex);
}

SCENE(native_lost_wake_up)
{
    static stile_cond_t native_cond;
    stile_mutex_lock(&native_mutex);
    stile_cond_wait(&native_cond, &native_mutex);
}

static void *take_native_mutex(void *unused)
{
    stile_mutex_lock(&native_mutex);
    return unused;
}

SCENE(native_join_while_holding)
{
    stile_thread_t *thread;
    stile_mutex_lock(&native_mutex);
    stile_thread_start(&thread, &(stile_thread_options_t){.name = "worker"}, take_native_mutex,
                       NULL);
    stile_thread_join(thread, NULL);
    abort();
}

static pthread_once_t setup = PTHREAD_ONCE_INIT;
static stile_once_t native_setup;

static void set_up_under_apple(void)
{
    meet(2);
    take_apple();
}

static void set_up(void)
{
    pthread_once(&setup, set_up_under_apple);
    abort();
}

static void set_up_natively_under_apple(void *unused)
{
    (void)unused;
    set_up_under_apple();
}

static void set_up_natively(void)
{
    stile_once_call(&native_setup, set_up_natively_under_apple, NULL);
}

static void set_up_twice(void (*call)(void))
{
    take_apple();
    start("first", call);
    meet(2);
    call();
}

SCENE(once_while_holding)
{
    set_up_twice(set_up);
}

SCENE(native_once_while_holding)
{
    set_up_twice(set_up_natively);
}

static void set_up_again(void)
{
    pthread_once(&setup, set_up_again);
}

SCENE(once_within_itself)
{
    set_up_again();
}

static void park(void)
{
    stile_thread_park();
}

SCENE(channel_and_parking)
{
    stile_channel_t *channel;
    void *item;
    stile_channel_create(&channel, 1);
    start("parker", park);
    stile_channel_receive(channel, &item);
}
