#include "bugs.h"

#include <linux/futex.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sys/clock.h"

bool mended;

void delay(int milliseconds)
{
    usleep(1000 * (unsigned)milliseconds);
}

pthread_t start(void *(*routine)(void *))
{
    pthread_t thread;
    assert(pthread_create(&thread, NULL, routine, NULL) == 0);
    return thread;
}

void run_both(void *(*one)(void *), void *(*other)(void *))
{
    pthread_t first = start(one), second = start(other);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

#define THREAD(name) static void *name(void *unused __attribute__((unused)))

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int value, waiters;
static atomic_int flag;

static int get(void)
{
    pthread_mutex_lock(&lock);
    int seen = value;
    pthread_mutex_unlock(&lock);
    return seen;
}

static void set(int to)
{
    pthread_mutex_lock(&lock);
    value = to;
    pthread_mutex_unlock(&lock);
}

/* Two threads both see that there is enough. */
static int balance = 100;

static void withdraw(int amount)
{
    pthread_mutex_lock(&lock);
    bool enough = balance >= amount;
    if (!mended) {
        pthread_mutex_unlock(&lock); /* the window opens */
        pthread_mutex_lock(&lock);   /* the window closes */
    }
    balance -= enough ? amount : 0;
    pthread_mutex_unlock(&lock);
}

THREAD(pay_rent)
{
    withdraw(80);
    return NULL;
}
THREAD(pay_bills)
{
    delay(10);
    withdraw(50);
    return NULL;
}

static void check_then_act(void)
{
    run_both(pay_rent, pay_bills);
    printf("balance %d\n", balance);
    fflush(stdout);
    assert(balance >= 0);
}

/* The same, once, among a million calls on the same mutex and on another. */
THREAD(churn)
{
    for (int i = 0; i < 250000; i++) {
        get();
        pthread_mutex_lock(&other_lock);
        pthread_mutex_unlock(&other_lock);
    }
    return NULL;
}

static void among_heavy_locking(void)
{
    pthread_t first = start(churn), second = start(churn);
    check_then_act();
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

/* The flag is tested outside the mutex, so the signal may come before the wait. */
THREAD(await_flag)
{
    if (flag)
        return NULL;
    pthread_mutex_lock(&lock);
    while (!mended || !flag) {
        pthread_cond_wait(&changed, &lock);
        if (flag)
            break;
    }
    pthread_mutex_unlock(&lock);
    return NULL;
}

THREAD(raise_flag)
{
    delay(10);
    pthread_mutex_lock(&lock);
    flag = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void lost_wake_up(void)
{
    run_both(await_flag, raise_flag);
}

/* The thread is started before what it uses is set. */
THREAD(use_value)
{
    delay(10);
    assert(get() == 1);
    return NULL;
}

static void use_before_init(void)
{
    if (mended)
        set(1);
    pthread_t user = start(use_value);
    set(1);
    pthread_join(user, NULL);
}

static void lock_both(pthread_mutex_t *first, pthread_mutex_t *second)
{
    pthread_mutex_lock(first);
    pthread_mutex_lock(second);
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
}

THREAD(lock_forwards)
{
    lock_both(&lock, &other_lock);
    return NULL;
}

THREAD(lock_backwards)
{
    delay(10);
    lock_both(mended ? &lock : &other_lock, mended ? &other_lock : &lock);
    return NULL;
}

static void lock_order(void)
{
    run_both(lock_forwards, lock_backwards);
}

/* `if` in place of `while`. With one waiter and one signal, only a spurious wake-up shows it. */
static void spurious_wake_up(void)
{
    pthread_mutex_lock(&lock);
    pthread_t raiser = start(raise_flag);
    do
        pthread_cond_wait(&changed, &lock);
    while (mended && !flag);
    assert(flag);
    pthread_mutex_unlock(&lock);
    pthread_join(raiser, NULL);
}

/* The same where nothing ever signals, so that timing plays no part. */
static void spurious_time_out(void)
{
    struct timespec at;
    run_both(raise_flag, raise_flag);
    clock_gettime(CLOCK_REALTIME, &at);
    at = timespec_from_ns(at.tv_sec * SECONDS + at.tv_nsec + 100 * MILLISECONDS);
    pthread_mutex_lock(&lock);
    assert(pthread_cond_timedwait(&changed, &lock, &at) != 0); /* the trusting wait */
}

/* A signal is taken to reach the oldest waiter, who alone can use it. */
THREAD(await_turn)
{
    pthread_mutex_lock(&lock);
    int ticket = ++waiters;
    for (;;) {
        pthread_cond_wait(&changed, &lock);
        if (ticket == 1)
            _exit(0);
    }
}

static void wrong_waiter(void)
{
    for (int count = 1; count <= 2; count++) {
        start(await_turn);
        for (int seen = 0; seen < count; pthread_mutex_unlock(&lock)) {
            delay(5);
            pthread_mutex_lock(&lock);
            seen = waiters;
        }
    }
    delay(5);
    (mended ? pthread_cond_broadcast : pthread_cond_signal)(&changed);
    pthread_exit(NULL);
}

/* The write comes long before both reads. It must be held back, and then the second read. */
THREAD(write_early)
{
    set(1);
    return NULL;
}

THREAD(read_twice)
{
    delay(10);
    int first = get();
    assert(first == (mended ? first : get()));
    return NULL;
}

static void two_pauses(void)
{
    run_both(write_early, read_twice);
}

/* The reply is sent before the state that it announces is stored, and a sleep hides that. */
static int ends[2];

THREAD(reply)
{
    if (mended)
        set(1);
    assert(write(ends[1], "", 1) == 1);
    set(1);
    return NULL;
}

static void behind_pipe_and_sleep(void)
{
    char byte;
    assert(pipe(ends) == 0);
    pthread_t server = start(reply);
    assert(read(ends[0], &byte, 1) == 1);
    delay(60);
    assert(get() == 1);
    pthread_join(server, NULL);
}

/* The post comes before the result. */
static sem_t done;

THREAD(compute)
{
    flag = mended;
    sem_post(&done);
    flag = 1;
    return NULL;
}

static void early_post(void)
{
    sem_init(&done, 0, 0);
    pthread_t worker = start(compute);
    sem_wait(&done);
    delay(5);
    assert(flag);
    pthread_join(worker, NULL);
}

/* A thread outlives what an exit handler destroys. */
static void close_log(void)
{
    set(-1);
}

THREAD(log_later)
{
    delay(15);
    assert(get() != -1);
    return NULL;
}

static void use_after_exit(void)
{
    assert(atexit(close_log) == 0);
    pthread_t logger = start(log_later);
    if (mended)
        pthread_join(logger, NULL);
}

/* A read lock is traded for a write lock, and the test is not made again. */
static pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;

THREAD(fill_table)
{
    pthread_rwlock_rdlock(&table_lock);
    bool empty = value == 0;
    pthread_rwlock_unlock(&table_lock);
    pthread_rwlock_wrlock(&table_lock);
    value += mended ? value == 0 : empty;
    assert(value == 1);
    pthread_rwlock_unlock(&table_lock);
    return NULL;
}

THREAD(fill_table_later)
{
    delay(10);
    return fill_table(NULL);
}

static void rwlock_upgrade(void)
{
    run_both(fill_table, fill_table_later);
}

/* The wake comes before the store, so the sleeper may go back to sleep for good. */
THREAD(await_word)
{
    while (!flag) {
        syscall(SYS_futex, &flag, FUTEX_WAIT_PRIVATE, 0, NULL);
        delay(5);
    }
    return NULL;
}

THREAD(wake_word)
{
    delay(10);
    flag = mended;
    syscall(SYS_futex, &flag, FUTEX_WAKE_PRIVATE, 1);
    flag = 1;
    return NULL;
}

static void futex_wake_too_soon(void)
{
    run_both(await_word, wake_word);
}

/* Of a hundred turns of one loop, only the last has a window that matters. */
THREAD(count_down)
{
    for (int left = 99; left >= 0; left--) {
        flag = mended && left == 0;
        set(left);
    }
    flag = 1;
    return NULL;
}

THREAD(check_count)
{
    delay(10);
    assert(get() > 0 || flag);
    return NULL;
}

static void last_iteration(void)
{
    value = 100;
    run_both(count_down, check_count);
}

/* A lost update between a process and its child. */
static void across_fork(void)
{
    struct {
        sem_t lock;
        int count;
    } *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(&shared->lock, 1, 1);
    pid_t child = fork();
    if (child != 0)
        delay(20);
    sem_wait(&shared->lock);
    int count = shared->count;
    if (!mended) {
        sem_post(&shared->lock);
        sem_wait(&shared->lock);
    }
    shared->count = count + 1;
    sem_post(&shared->lock);
    if (child == 0)
        _exit(0);
    waitpid(child, NULL, 0);
    assert(shared->count == 2);
}

/* A polling loop forgets to look again. That is no deadlock, and so ends in a time-out. */
static void endless_polling(void)
{
    pthread_t worker = start(write_early);
    delay(10);
    int seen = get();
    while (seen == 0) {
        delay(5);
        seen = mended ? get() : seen;
    }
    pthread_join(worker, NULL);
}

/* The reader must come between each two of the writer's calls: five switches in a row. */
THREAD(count_up)
{
    for (int i = 1; i <= 4; i++)
        set(i);
    return NULL;
}

THREAD(read_thrice)
{
    int matches = 0;
    for (int i = 1; i <= 3; i++)
        matches += get() == i;
    assert(mended || matches < 3);
    return NULL;
}

static void strict_alternation(void)
{
    run_both(count_up, read_thrice);
}

/* The same in a program with too many calls to pause before each. */
THREAD(use_other_lock)
{
    for (int i = 0; i < 1000; i++) {
        pthread_mutex_lock(&other_lock);
        pthread_mutex_unlock(&other_lock);
    }
    return NULL;
}

static void busy_alternation(void)
{
    run_both(use_other_lock, use_other_lock);
    strict_alternation();
}

#define SCENE(name)                                                                                \
    {                                                                                              \
#name, name                                                                                \
    }

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } scenes[] = {
        SCENE(check_then_act),        SCENE(among_heavy_locking), SCENE(lost_wake_up),
        SCENE(use_before_init),       SCENE(lock_order),          SCENE(spurious_wake_up),
        SCENE(spurious_time_out),     SCENE(wrong_waiter),        SCENE(two_pauses),
        SCENE(behind_pipe_and_sleep), SCENE(early_post),          SCENE(use_after_exit),
        SCENE(rwlock_upgrade),        SCENE(futex_wake_too_soon), SCENE(last_iteration),
        SCENE(across_fork),           SCENE(endless_polling),     SCENE(cxx_cache),
        SCENE(native_check_then_act), SCENE(keeps_deadlines),     SCENE(loses_no_signal),
        SCENE(survives_cancellation), SCENE(keeps_results),       SCENE(strict_alternation),
        SCENE(busy_alternation),
    };
    mended = argc > 2;
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].run();
            return 0;
        }
    }
    fputs("usage: bugs SCENE [mended]\n", stderr);
    return 2;
}
