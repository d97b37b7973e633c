#include "sys/scheduler.h"

#include <sched.h>

#include "sys/atomic.h"
#include "sys/sandbox.h"
#include "sys/setting.h"

#define DEADLINE_PRIORITY 100

/*
 * How long a thread remembers its priority. Asking can cost a fifth of a sleep, so an ordinary
 * thread does it seldom. A real-time one, or one that yields, has more to lose by an old answer.
 */
#define LONG_MEMORY  (20 * MILLISECONDS)
#define SHORT_MEMORY MILLISECONDS

static bool may_ask = true;
static bool may_yield = true;
static uint32_t generation = 1;

static __thread struct {
    int64_t asked_at;
    uint32_t generation;
    int priority;
} known;

__attribute__((constructor(101))) static void read_setting(void)
{
    store(&may_ask, stile__setting_is_on("STILE_PRIORITY"), RELAXED);
}

static void ask(void)
{
    long policy = OPTIONAL_SYSCALL(sched_getscheduler, 0);
    if (policy < 0)
        return;
    policy &= ~SCHED_RESET_ON_FORK;
    struct sched_param param = {.sched_priority = 1};
    if (policy == SCHED_FIFO || policy == SCHED_RR)
        OPTIONAL_SYSCALL(sched_getparam, 0, (long)&param);
    else
        param.sched_priority = policy == SCHED_DEADLINE ? DEADLINE_PRIORITY : 0;
    known.priority = param.sched_priority;
}

static int priority_within(int64_t now, int64_t max_age)
{
    uint32_t current = load(&generation, RELAXED);
    if (known.generation != current || now - known.asked_at >= max_age) {
        /* The change that was announced may not have been made yet, so ask again soon. */
        bool announced = known.generation && known.generation != current;
        known.asked_at = announced ? now - (LONG_MEMORY - SHORT_MEMORY) : now;
        known.generation = current;
        if (load(&may_ask, RELAXED))
            ask();
    }
    return known.priority;
}

int stile__priority(int64_t now)
{
    return priority_within(now, known.priority ? SHORT_MEMORY : LONG_MEMORY);
}

void stile__forget_priorities(void)
{
    fetch_add(&generation, 1, RELAXED);
}

/* A SCHED_DEADLINE thread that yields gives up the rest of its period: see sched(7). */
bool stile__yield(int64_t now)
{
    if (!load(&may_yield, RELAXED) || priority_within(now, SHORT_MEMORY) == DEADLINE_PRIORITY ||
        stile__is_sandboxed())
        return false;
    if (SYSCALL(sched_yield, 0) == 0)
        return true;
    store(&may_yield, false, RELAXED);
    return false;
}
