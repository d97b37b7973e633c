/* Programs that lean on what POSIX promises, and so fail if shaking breaks a promise. */
#include <errno.h>
#include <semaphore.h>
#include <stdint.h>
#include <threads.h>
#include <time.h>

#include "bugs.h"
#include "sys/clock.h"

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_cond_t taken = PTHREAD_COND_INITIALIZER;
static int tokens;

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec * SECONDS + time.tv_nsec;
}

static void *time_out(void *unused)
{
    int64_t deadline = now() + 5 * MILLISECONDS;
    struct timespec at = timespec_from_ns(deadline), past = {1, 0}, malformed = {0, -1};
    int error = 0;
    assert(pthread_mutex_lock(&lock) == 0);
    while (error == 0)
        error = pthread_cond_timedwait(&changed, &lock, &at);
    assert(error == ETIMEDOUT && now() >= deadline);
    assert(pthread_cond_timedwait(&taken, &lock, &past) == ETIMEDOUT);
    assert(pthread_cond_timedwait(&taken, &lock, &malformed) == EINVAL);
    assert(pthread_mutex_unlock(&lock) == 0);
    assert(pthread_cond_wait(&taken, &lock) == EPERM);
    return unused;
}

void keeps_deadlines(void)
{
    run_both(time_out, time_out);
}

static void unlock(void *mutex)
{
    assert(pthread_mutex_unlock(mutex) == 0);
}

static void *take_token(void *unused)
{
    pthread_mutex_lock(&lock);
    pthread_cleanup_push(unlock, &lock);
    while (tokens == 0)
        assert(pthread_cond_wait(&changed, &lock) == 0);
    tokens--;
    pthread_cond_signal(&taken);
    pthread_cleanup_pop(1);
    return unused;
}

/* One signal, without the mutex. If that is lost, this hangs. */
static void give_token(const pthread_t *to_cancel)
{
    pthread_mutex_lock(&lock);
    tokens++;
    pthread_mutex_unlock(&lock);
    if (to_cancel)
        pthread_cancel(*to_cancel);
    pthread_cond_signal(&changed);
    pthread_mutex_lock(&lock);
    while (tokens > 0)
        pthread_cond_wait(&taken, &lock);
    pthread_mutex_unlock(&lock);
}

void loses_no_signal(void)
{
    pthread_t takers[] = {start(take_token), start(take_token), start(take_token)};
    delay(1);
    give_token(NULL);
    pthread_mutex_lock(&lock);
    tokens += 2;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    for (int i = 0; i < 3; i++)
        pthread_join(takers[i], NULL);
}

void survives_cancellation(void)
{
    pthread_t victim = start(take_token), other = start(take_token);
    delay(1);
    give_token(&victim);
    pthread_cancel(other);
    pthread_join(victim, NULL);
    pthread_join(other, NULL);
}

static void *exit_early(void *unused)
{
    (void)unused;
    pthread_exit(&tokens);
}

static int keep_errno(void *sem)
{
    assert(sem_trywait(sem) == -1 && errno == EAGAIN);
    errno = EDOM;
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    assert(errno == EDOM);
    return -7;
}

void keeps_results(void)
{
    sem_t empty;
    thrd_t thread;
    int number = 0;
    void *pointer = NULL;
    sem_init(&empty, 0, 0);
    assert(thrd_create(&thread, keep_errno, &empty) == thrd_success);
    assert(pthread_join(start(exit_early), &pointer) == 0 && pointer == &tokens);
    assert(thrd_join(thread, &number) == thrd_success && number == -7);
}
