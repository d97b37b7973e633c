/* Programs linked before glibc 2.3.2 on x86-64 have a condvar that is one pointer. */
#include <string.h>

#include "posix/harness.h"
#include "posix/kinds.h"

#ifdef __x86_64__

int old_init(void **cond, const pthread_condattr_t *attr);
int old_destroy(void **cond);
int old_signal(void **cond);
int old_broadcast(void **cond);
int old_wait(void **cond, pthread_mutex_t *mutex);
int old_timedwait(void **cond, pthread_mutex_t *mutex, const struct timespec *deadline);

__asm__(".symver old_init, pthread_cond_init@GLIBC_2.2.5\n"
        ".symver old_destroy, pthread_cond_destroy@GLIBC_2.2.5\n"
        ".symver old_signal, pthread_cond_signal@GLIBC_2.2.5\n"
        ".symver old_broadcast, pthread_cond_broadcast@GLIBC_2.2.5\n"
        ".symver old_wait, pthread_cond_wait@GLIBC_2.2.5\n"
        ".symver old_timedwait, pthread_cond_timedwait@GLIBC_2.2.5");

static struct {
    void *cond;
    unsigned char neighbours[sizeof(pthread_cond_t)];
} old;

static pthread_mutex_t mutex;
static bool ready;

static void *await_ready(void *unused)
{
    OK(pthread_mutex_lock(&mutex));
    while (!ready)
        OK(old_wait(&old.cond, &mutex));
    OK(pthread_mutex_unlock(&mutex));
    return unused;
}

TEST_EACH(an_old_condvar_works_and_writes_only_its_pointer, MUTEX_KINDS * 2)
{
    struct worker waiter;
    memset(old.neighbours, 0xa5, sizeof old.neighbours);
    init_mutex(&mutex, variant / 2);
    if (variant % 2)
        OK(old_init(&old.cond, NULL));

    start_blocked(&waiter, await_ready, NULL);
    OK(pthread_mutex_lock(&mutex));
    ready = true;
    OK(variant % 2 ? old_signal(&old.cond) : old_broadcast(&old.cond));
    EXPECT(old_timedwait(&old.cond, &mutex, &LONG_AGO), ETIMEDOUT);
    OK(pthread_mutex_unlock(&mutex));
    worker_join(&waiter);

    OK(old_destroy(&old.cond));
    OK(pthread_mutex_destroy(&mutex));
    for (int i = 0; i < COUNT(old.neighbours); i++)
        EXPECT(old.neighbours[i], 0xa5);
}

#endif
