/* Stile only, and run both ways: waiters spin unless STILE_SPIN is 0. */
#include <stdlib.h>
#include <string.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/sandbox.h"

static bool may_spin(void)
{
    const char *setting = getenv("STILE_SPIN");
    return !setting || strcmp(setting, "0") != 0;
}

static void wait_in_vain(void)
{
    static pthread_mutex_t mutex;
    static pthread_cond_t cond;
    sem_t sem;
    struct timespec soon = time_after_ms(CLOCK_REALTIME, 20);
    OK(pthread_mutex_lock(&mutex));
    EXPECT(pthread_mutex_timedlock(&mutex, &soon), ETIMEDOUT);
    soon = time_after_ms(CLOCK_REALTIME, 20);
    EXPECT(pthread_cond_timedwait(&cond, &mutex, &soon), ETIMEDOUT);
    OK(pthread_mutex_unlock(&mutex));
    soon = time_after_ms(CLOCK_REALTIME, 20);
    OK(sem_init(&sem, 0, 0));
    EXPECT(ERRNO_OF(sem_timedwait(&sem, &soon)), ETIMEDOUT);
}

TEST(waits_sleep_without_yielding_first_if_spinning_is_off)
{
    enter_sandbox(may_spin() ? MAY_SLEEP | MAY_YIELD : MAY_SLEEP);
    wait_in_vain();
    _exit(0);
}

#ifdef __x86_64__

static int pauses;

static void count_pauses(const char *next_instruction)
{
    if (next_instruction[0] == '\xf3' && next_instruction[1] == '\x90')
        pauses += is_in_library(next_instruction, "libstile-pthread");
}

static struct monitor monitor;
static sem_t sem;
static int waits_ended;

static void wait_for_each(void)
{
    OK(visit_mutex(&monitor.mutex));
    INCREMENT(waits_ended);
    OK(take_ticket(&monitor));
    INCREMENT(waits_ended);
    OK(sem_wait(&sem));
}

static void *step_through_waits(void *unused)
{
    single_step(wait_for_each, count_pauses);
    return unused;
}

TEST(waits_execute_pause_instructions_only_if_spinning_is_on)
{
    cpu_set_t cpus;
    OK(sched_getaffinity(0, sizeof cpus, &cpus));
    if (may_spin() && CPU_COUNT(&cpus) == 1)
        skip("on one CPU there is no reason to spin");

    struct worker waiter;
    OK(sem_init(&sem, 0, 0));
    OK(pthread_mutex_lock(&monitor.mutex));
    start_blocked(&waiter, step_through_waits, NULL);
    OK(pthread_mutex_unlock(&monitor.mutex));
    AWAIT(LOAD(waits_ended) == 1 && worker_is_asleep(&waiter));
    give_tickets(&monitor, 1);
    AWAIT(LOAD(waits_ended) == 2 && worker_is_asleep(&waiter));
    OK(sem_post(&sem));
    worker_join(&waiter);
    EXPECT(pauses > 0, may_spin());
}

#endif
