/* Stile only, and run both ways: waiters spin unless STILE_SPIN is 0. */
#include <stdlib.h>
#include <string.h>

#include "posix/harness.h"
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

static void *idle(void *unused)
{
    return unused;
}

TEST(waits_execute_pause_instructions_only_if_spinning_is_on)
{
    cpu_set_t cpus;
    OK(sched_getaffinity(0, sizeof cpus, &cpus));
    if (may_spin() && CPU_COUNT(&cpus) == 1)
        skip("on one CPU there is no reason to spin");
    on_another_thread(idle, NULL);
    single_step(wait_in_vain, count_pauses);
    EXPECT(pauses > 0, may_spin());
}

#endif
