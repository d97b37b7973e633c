/* Programs that stand still, but that cannot be proved stuck. */
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

static void tick(void)
{
    for (;;)
        pass_time(50);
}

static void join_a_lost_waiter(void)
{
    struct worker *sleeper = start("sleeper", wait_on_ripe);
    meet(2);
    worker_join(sleeper);
}

SCENE(lost_wake_up_beside_a_ticker)
{
    start("ticker", tick);
    join_a_lost_waiter();
}

static void quit(int number)
{
    (void)number;
    _exit(0);
}

SCENE(lost_wake_up_with_a_handler)
{
    signal(SIGTERM, quit);
    join_a_lost_waiter();
}

/* The array makes it need a frame pointer, and holds the frame records of earlier calls. */
static VISIBLE void poll_under_apple(size_t count)
{
    struct epoll_event events[count];
    take_apple();
    meet(2);
    epoll_wait(epoll_create1(0), events, (int)count, -1);
    abort();
}

static void run_event_loop(void)
{
    static volatile size_t count = 1;
    poll_under_apple(count);
    abort();
}

SCENE(holder_polls)
{
    start("loop", run_event_loop);
    meet(2);
    take_apple();
}

static VISIBLE void compute_under_apple(void)
{
    take_apple();
    meet(2);
    for (volatile unsigned sum = 0;; sum++)
        continue;
}

SCENE(holder_computes)
{
    start("spinner", compute_under_apple);
    meet(2);
    take_apple();
}

/* The child's first thread is the one that took the lock, and may yet release it. */
SCENE(forker_keeps_its_lock)
{
    take_apple();
    if (fork() == 0) {
        start("waiter", take_apple);
        poll_for_ever();
    }
    wait(NULL);
}

static int channel[2];

static void write_in_handler(int number)
{
    (void)number;
    require(write(channel[1], "", 1) == 1);
}

SCENE(waits_on_its_own_pipe_for_a_signal)
{
    require(pipe(channel) == 0);
    signal(SIGTERM, write_in_handler);
    take_apple();
    start("waiter", take_apple);
    require(read(channel[0], &(char){0}, 1) == 1);
}

static void wait_for_work(void)
{
    take_apple();
    for (;;)
        pthread_cond_wait(&ripe, &apple);
}

SCENE(idle_server)
{
    for (int i = 0; i < 1000; i++)
        start("worker", wait_for_work);
    poll_for_ever();
}

static volatile unsigned depth_reached;

static VISIBLE void descend(unsigned depth)
{
    if (depth > 0)
        descend(depth - 1);
    depth_reached = depth;
}

static VISIBLE void wipe_stack(void)
{
    char locals[8192];
    explicit_bzero(locals, sizeof locals);
}

static pthread_barrier_t all_started;

static VISIBLE void churn_stack(void)
{
    pthread_barrier_wait(&all_started);
    for (;;) {
        descend(100);
        wipe_stack();
    }
}

static void start_spinners(unsigned count)
{
    pthread_barrier_init(&all_started, NULL, count);
    for (unsigned i = 0; i < count; i++)
        start("spinner", churn_stack);
    poll_for_ever();
}

SCENE(stacks_keep_changing)
{
    start_spinners(8);
}

/* Each has to wait seconds for the one processor. */
SCENE(thousand_spinners)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0});
    start_spinners(1000);
}
