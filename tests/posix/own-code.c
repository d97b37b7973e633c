/*
 * Stile only: its own kinds run on its own code. Every function of glibc's that could do the work
 * instead is overwritten with a trap, and so are those that no ordinary path may call.
 */
#include <dlfcn.h>
#include <signal.h>
#include <string.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/tour.h"

static const struct {
    const char *prefix, *verbs;
} forbidden[] = {
    {"pthread_mutex_", "init destroy lock trylock timedlock clocklock unlock"},
    {"pthread_cond_", "init destroy wait timedwait clockwait signal broadcast"},
    {"pthread_rwlock_", "init destroy unlock rdlock tryrdlock timedrdlock clockrdlock"},
    {"pthread_rwlock_", "wrlock trywrlock timedwrlock clockwrlock"},
    {"pthread_barrier_", "init destroy wait"},
    {"pthread_spin_", "init destroy lock trylock unlock"},
    {"sem_", "init destroy wait trywait timedwait clockwait post getvalue"},
    {"mtx_", "init destroy lock trylock timedlock unlock"},
    {"cnd_", "init destroy wait timedwait signal broadcast"},
    {"", "pthread_once call_once"},
    {"", "malloc calloc realloc dlopen dlsym dlvsym fopen fprintf fputs fwrite"},
};

static void set_traps(void)
{
    void *libc = libc_handle();
    char *functions[100];
    int count = 0;
    for (int i = 0; i < COUNT(forbidden); i++) {
        for (const char *verb = forbidden[i].verbs; *verb; verb += strspn(verb, " ")) {
            char name[64];
            int length = (int)strcspn(verb, " ");
            TRUE(snprintf(name, sizeof name, "%s%.*s", forbidden[i].prefix, length, verb) > 0);
            functions[count] = dlsym(libc, name);
            TRUE(functions[count++]);
            verb += length;
        }
    }
    while (count > 0)
        plant_trap(functions[--count]);
}

static struct tour tour;
static struct latch trapped, toured[TOURISTS];

/* glibc locks and allocates to start and end a thread, so these start early and never end. */
static void *tour_among_traps(void *done)
{
    latch_await(&trapped);
    tour_together(&tour);
    latch_set(done);
    latch_await(&(struct latch){0});
    return NULL;
}

TEST(own_kinds_use_none_of_glibcs_locks_nor_malloc_dlsym_or_stdio)
{
    struct worker tourists[TOURISTS];
    for (int i = 0; i < TOURISTS; i++)
        worker_start(&tourists[i], tour_among_traps, &toured[i]);
    set_traps();
    tour_init(&tour, false);
    tour_alone(&tour);
    latch_set(&trapped);
    for (int i = 0; i < TOURISTS; i++)
        latch_await(&toured[i]);
    tour_destroy(&tour);
    _exit(0);
}

static void succeed(int signal)
{
    (void)signal;
    _exit(0);
}

TEST(a_forwarded_kind_does_meet_the_traps)
{
    pthread_mutex_t mutex;
    init_mutex(&mutex, ROBUST);
    set_traps();
    TRUE(signal(SIGILL, succeed) != SIG_ERR);
    OK(pthread_mutex_lock(&mutex));
    _exit(1);
}

/* glibc 2.41.0's PTHREAD_COND_INITIALIZER sets only the first 40 bytes. */
TEST(a_condvar_is_stiles_whatever_its_last_eight_bytes_hold)
{
    static struct monitor monitor;
    memset((char *)&monitor.cond + 40, 0xa5, sizeof monitor.cond - 40);
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 1);
    set_traps();
    OK(pthread_mutex_lock(&monitor.mutex));
    EXPECT(pthread_cond_timedwait(&monitor.cond, &monitor.mutex, &soon), ETIMEDOUT);
    TRUE(ns_since(CLOCK_REALTIME, soon) >= 0);
    _exit(0);
}
