#include <threads.h>

#include "posix/harness.h"

static mtx_t mtx;
static cnd_t cnd;
static int tickets;

static const int types[] = {mtx_plain, mtx_timed, mtx_plain | mtx_recursive,
                            mtx_timed | mtx_recursive};

static void *find_it_taken(void *unused)
{
    EXPECT(mtx_trylock(&mtx), thrd_busy);
    EXPECT(mtx_timedlock(&mtx, &LONG_AGO), thrd_timedout);
    EXPECT(mtx_timedlock(&mtx, &(struct timespec){.tv_nsec = -1}), thrd_error);
    return unused;
}

TEST_EACH(a_c11_mutex_gives_c11_results, COUNT(types))
{
    bool recursive = types[variant] & mtx_recursive;
    EXPECT(mtx_init(&mtx, types[variant]), thrd_success);
    EXPECT(mtx_lock(&mtx), thrd_success);
    on_another_thread(find_it_taken, NULL);
    EXPECT(mtx_trylock(&mtx), recursive ? thrd_success : thrd_busy);
    EXPECT(mtx_timedlock(&mtx, &LONG_AGO), recursive ? thrd_success : thrd_timedout);
    for (int i = 0; i < (recursive ? 3 : 1); i++)
        EXPECT(mtx_unlock(&mtx), thrd_success);
    if (recursive)
        EXPECT(mtx_unlock(&mtx), thrd_error);
    mtx_destroy(&mtx);
}

TEST(an_unknown_c11_type_makes_a_plain_mutex)
{
    EXPECT(mtx_init(&mtx, 0x40 | mtx_recursive), thrd_success);
    EXPECT(mtx_lock(&mtx), thrd_success);
    EXPECT(mtx_trylock(&mtx), thrd_busy);
}

static void *take_ticket(void *deadline)
{
    EXPECT(mtx_lock(&mtx), thrd_success);
    while (tickets == 0)
        EXPECT(deadline ? cnd_timedwait(&cnd, &mtx, deadline) : cnd_wait(&cnd, &mtx), thrd_success);
    tickets--;
    EXPECT(mtx_unlock(&mtx), thrd_success);
    return NULL;
}

TEST_EACH(a_c11_condvar_signals_broadcasts_and_times_out, COUNT(types))
{
    struct worker waiters[3];
    EXPECT(mtx_init(&mtx, types[variant]), thrd_success);
    EXPECT(cnd_init(&cnd), thrd_success);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, i % 2 ? (void *)&NEVER : NULL);
    for (int count = 1; count <= 2; count++) {
        EXPECT(mtx_lock(&mtx), thrd_success);
        tickets = count;
        EXPECT(count == 1 ? cnd_signal(&cnd) : cnd_broadcast(&cnd), thrd_success);
        EXPECT(mtx_unlock(&mtx), thrd_success);
        AWAIT(LOAD(tickets) == 0);
    }
    for (int i = 0; i < COUNT(waiters); i++)
        worker_join(&waiters[i]);

    struct timespec soon = time_after_ms(CLOCK_REALTIME, 2);
    EXPECT(mtx_lock(&mtx), thrd_success);
    EXPECT(cnd_timedwait(&cnd, &mtx, &soon), thrd_timedout);
    TRUE(ns_since(CLOCK_REALTIME, soon) >= 0);
    EXPECT(cnd_timedwait(&cnd, &mtx, &(struct timespec){.tv_nsec = -1}), thrd_error);
    on_another_thread(find_it_taken, NULL);
    cnd_destroy(&cnd);
}
