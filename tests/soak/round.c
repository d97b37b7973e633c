/* Plays one round: keeps the workers running, and deals the faults from the main thread. */
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "soak/soak.h"

enum {
    /* Rounds are short, since a lost wake-up often shows only when no later one comes. */
    LONGEST_STORM_US = 60000,
    LONGEST_LULL_US = 300,
    /* Most stops straddle the times after which a waiter starves, and a hand-off times out. */
    USUAL_STOP_US = 3000,
    LONGEST_STOP_US = 40000,
    LONGEST_WAIT_US = 200,
    STRIDE = 16, /* steps */

    SIGNAL_RESTARTING = SIGUSR1,
    SIGNAL_INTERRUPTING = SIGUSR2,
    SIGNAL_STOPPING = SIGALRM,
};

struct round this_round;
uint64_t faults_dealt[FAULTS];

static struct worker workers[MAX_WORKERS];
static cpu_set_t all_cpus;
static unsigned stop_us;

/* The steps that every worker must take. Whoever reaches it moves it on, until it is FINAL. */
static unsigned finish_line;
#define FINAL (1U << 31)

static int64_t nanoseconds(struct timespec time)
{
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return nanoseconds(time);
}

struct timespec soon(uint64_t *random)
{
    int64_t at = now() + draw(random, LONGEST_WAIT_US * 1000);
    return (struct timespec){.tv_sec = at / 1000000000, .tv_nsec = at % 1000000000};
}

bool in_time(int result, const struct timespec *deadline)
{
    REQUIRE(result == 0 || (result == ETIMEDOUT && now() >= nanoseconds(*deadline)));
    return result == 0;
}

void pause_briefly(uint64_t *random)
{
    unsigned turns = draw(random, 256);
    if (turns == 0)
        sched_yield();
    for (volatile unsigned turn = 0; turn < turns; turn++)
        continue;
}

/* Unlike nanosleep, this is no cancellation point. */
static void nap(unsigned us)
{
    syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = us * 1000L}, NULL);
}

static void on_signal(int number)
{
    int saved = errno;
    if (number == SIGNAL_STOPPING)
        nap(load(&stop_us, RELAXED));
    else if (this_round.workload->in_handler)
        this_round.workload->in_handler();
    errno = saved;
}

void prepare_faults(void)
{
    struct sigaction action = {.sa_handler = on_signal};
    sigfillset(&action.sa_mask);
    sigaction(SIGNAL_INTERRUPTING, &action, NULL);
    action.sa_flags = SA_RESTART;
    sigaction(SIGNAL_RESTARTING, &action, NULL);
    sigaction(SIGNAL_STOPPING, &action, NULL);
    sched_getaffinity(0, sizeof all_cpus, &all_cpus);
}

static bool has_step_to_take(const struct worker *worker)
{
    unsigned line = load(&finish_line, RELAXED);
    while (line == worker->step && line < MAX_STEPS) {
        if (cas(&finish_line, &line, line + STRIDE, RELAXED, RELAXED))
            return true;
    }
    return worker->step < (line & ~FINAL);
}

static void on_cancel(void *arg)
{
    const struct worker *worker = arg;
    REQUIRE(!worker->in_step || this_round.workload->cancellable);
}

static void *work(void *arg)
{
    struct worker *worker = arg;
    pthread_cleanup_push(on_cancel, worker);
    while (has_step_to_take(worker)) {
        worker->in_step = true;
        this_round.workload->step(worker);
        worker->in_step = false;
        worker->step++;

        /* Seldom, so that a request is often pending through whole steps. */
        if (draw(&worker->random, 8) == 0)
            pthread_testcancel();
        if (this_round.faults & 1U << FAULT_CHURN && draw(&worker->random, 256) == 0) {
            fetch_add(&faults_dealt[FAULT_CHURN], 1, RELAXED);
            break;
        }
    }
    pthread_cleanup_pop(false);
    return NULL;
}

/* Returns false once every worker has finished. */
static bool start_workers(void)
{
    bool playing = false;
    for (struct worker *worker = workers; worker < workers + this_round.workers; worker++) {
        if (worker->running && pthread_tryjoin_np(worker->thread, NULL) == 0)
            worker->running = false;
        if (!worker->running && has_step_to_take(worker)) {
            worker->in_step = false;
            worker->running = true;
            REQUIRE(pthread_create(&worker->thread, NULL, work, worker) == 0);
        }
        playing |= worker->running;
    }
    return playing;
}

/* The child plays a round of its own, on objects that the parent's threads were in the midst of. */
static void fork_and_play(void)
{
    const struct workload *workload = this_round.workload;
    if (workload->before_fork)
        workload->before_fork(&this_round.random);
    pid_t child = fork();
    REQUIRE(child >= 0);
    this_round.inherited = child == 0;
    if (workload->after_fork)
        workload->after_fork(child == 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        this_round.faults = 0;
        play_round();
        _exit(EXIT_SUCCESS);
    }
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

/* To every CPU, or to one. Which one is drawn among the first few, so that threads meet there. */
static void move(pthread_t thread)
{
    cpu_set_t cpus = all_cpus;
    unsigned choice = draw(&this_round.random, 3);
    for (unsigned cpu = 0, rank = 0; choice > 0 && cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &all_cpus) && ++rank == choice) {
            CPU_ZERO(&cpus);
            CPU_SET(cpu, &cpus);
        }
    }
    pthread_setaffinity_np(thread, sizeof cpus, &cpus);
}

static void deal_faults(void)
{
    /* One chance in so many, after each lull. Signals come to every thread. */
    static const unsigned odds[FAULT_CHURN] = {
        [FAULT_SIGNALS] = 1, [FAULT_STOPS] = 4,    [FAULT_CANCELS] = 4,
        [FAULT_FORKS] = 32,  [FAULT_AFFINITY] = 4,
    };
    uint64_t *random = &this_round.random;
    for (enum fault fault = 0; fault < FAULT_CHURN; fault++) {
        const struct worker *victim = &workers[draw(random, this_round.workers)];
        if (!(this_round.faults & 1U << fault) || draw(random, odds[fault]) || !victim->running)
            continue;
        faults_dealt[fault]++;
        switch (fault) {
        case FAULT_SIGNALS:
            for (const struct worker *worker = workers; worker < workers + this_round.workers;
                 worker++) {
                if (worker->running)
                    pthread_kill(worker->thread,
                                 draw(random, 2) ? SIGNAL_RESTARTING : SIGNAL_INTERRUPTING);
            }
            break;
        case FAULT_STOPS:
            store(&stop_us, draw(random, draw(random, 16) ? USUAL_STOP_US : LONGEST_STOP_US),
                  RELAXED);
            pthread_kill(victim->thread, SIGNAL_STOPPING);
            break;
        case FAULT_CANCELS:
            pthread_cancel(victim->thread);
            break;
        case FAULT_FORKS:
            fork_and_play();
            break;
        default:
            move(victim->thread);
        }
    }
}

void play_round(void)
{
    uint64_t *random = &this_round.random;
    for (unsigned number = 0; number < this_round.workers; number++)
        workers[number] = (struct worker){.number = number, .random = draw(random, UINT32_MAX)};
    finish_line = this_round.inherited ? STRIDE | FINAL : STRIDE;
    /* Moving a thread that has just ended moves the caller, and new threads would inherit that. */
    sched_setaffinity(0, sizeof all_cpus, &all_cpus);
    this_round.workload->begin();

    int64_t calm = now() + draw(random, LONGEST_STORM_US * 1000);
    while (start_workers() && now() < calm) {
        deal_faults();
        nap(draw(random, LONGEST_LULL_US));
    }

    /* From here no signal can rouse a thread whose wake-up was lost. */
    this_round.steps = fetch_or(&finish_line, FINAL, RELAXED) & ~FINAL;
    while (start_workers())
        nap(LONGEST_LULL_US);
    this_round.workload->end();
}
