/*
 * Stile only, and run both ways: waiters spin unless STILE_SPIN is 0. Each instruction with which
 * the library pauses is replaced by a trap, so a spin shows however short it is.
 */
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/sandbox.h"

static bool is_on(const char *name)
{
    const char *setting = getenv(name);
    return !setting || strcmp(setting, "0") != 0;
}

static bool may_spin(void)
{
    return is_on("STILE_SPIN");
}

/* Only a disassembler knows where an x86 instruction begins. */
static void trap_pauses(void (*on_pause)(int))
{
    Dl_info library;
    TRUE(dladdr(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), &library));
    OK(setenv("LIBRARY", library.dli_fname, true));
    OK(unsetenv("LD_PRELOAD"));
    /* NOLINTNEXTLINE(cert-env33-c) */
    FILE *lines = popen("\"$(${CC:-cc} -print-prog-name=objdump)\" -d --no-show-raw-insn "
                        "\"$LIBRARY\" | grep -E ':\\s+(pause|isb)\\s*$'",
                        "r");
    TRUE(lines);
    for (char line[80]; fgets(line, sizeof line, lines);)
        plant_trap((char *)library.dli_fbase + strtoul(line, NULL, 16));
    OK(pclose(lines));
    TRUE(signal(SIGILL, on_pause) != SIG_ERR);
}

static void wait_until_asleep(void *(*wait)(void *), void *object)
{
    start_blocked(map_shared(sizeof(struct worker)), wait, object);
}

/* Leaves a new thread asleep on each kind of object. Several rounds, in case one is preempted. */
static void wait_in_every_way(void)
{
    static struct objects {
        pthread_mutex_t mutex;
        pthread_rwlock_t written, read;
        struct monitor monitor;
        sem_t sem;
        pthread_barrier_t barrier;
    } rounds[10];

    for (struct objects *next = rounds; next < rounds + COUNT(rounds); next++) {
        OK(pthread_mutex_lock(&next->mutex));
        OK(pthread_rwlock_wrlock(&next->written));
        OK(pthread_rwlock_rdlock(&next->read));
        OK(sem_init(&next->sem, 0, 0));
        init_barrier(&next->barrier, 2, false);

        wait_until_asleep(visit_mutex, &next->mutex);
        wait_until_asleep(visit_to_read, &next->written);
        wait_until_asleep(visit_to_write, &next->written);
        wait_until_asleep(visit_to_write, &next->read);
        wait_until_asleep(take_ticket, &next->monitor);
        wait_until_asleep(wait_on_sem, &next->sem);
        wait_until_asleep(wait_at_barrier, &next->barrier);
    }
}

static bool waits_are_raw;

static void conclude(bool spun)
{
    EXPECT(spun, may_spin() && (!waits_are_raw || is_on("STILE_FUTEX")));
    _exit(0);
}

static void note_pause(int signal)
{
    (void)signal;
    conclude(true);
}

/* Since this passes with spinning on, it cannot pass with it off if the setting is ignored. */
TEST(waiters_pause_if_and_only_if_spinning_is_on)
{
    cpu_set_t cpus;
    OK(sched_getaffinity(0, sizeof cpus, &cpus));
    if (may_spin() && CPU_COUNT(&cpus) == 1)
        skip("on one CPU there is no reason to spin");
    trap_pauses(note_pause);
    wait_in_every_way();
    conclude(false);
}

TEST(a_programs_own_futex_waits_pause_unless_either_setting_is_off)
{
    static struct latch shut;
    waits_are_raw = true;
    trap_pauses(note_pause);
    for (int round = 0; round < 10; round++)
        wait_until_asleep(await_latch, &shut);
    conclude(false);
}

enum {
    TURNS = 2000
};

static sem_t sems[2];
static struct monitor monitor;

/* A thread cannot even end inside the sandbox, so the first to finish ends the process. */
static void *take_turns_in_a_sandbox(void *unused)
{
    static int threads;
    int own = INCREMENT(threads) % 2;
    enter_sandbox(MAY_SLEEP);
    for (int i = 0; i < TURNS; i++) {
        OK(sem_post(&sems[!own]));
        OK(sem_wait(&sems[own]));

        OK(pthread_mutex_lock(&monitor.mutex));
        while (monitor.arrivals % 2 != own)
            OK(pthread_cond_wait(&monitor.cond, &monitor.mutex));
        monitor.arrivals++;
        OK(pthread_cond_signal(&monitor.cond));
        OK(pthread_mutex_unlock(&monitor.mutex));
    }
    _exit(0);
    return unused;
}

/* Short waits for a thread on the same CPU are where a yield pays best. */
TEST_EACH(waiters_never_yield_if_spinning_is_off, !may_spin())
{
    for (int i = 0; i < COUNT(sems); i++)
        OK(sem_init(&sems[i], 0, 0));
    keep_to_one_cpu();
    run_threads(2, take_turns_in_a_sandbox, NULL);
}
