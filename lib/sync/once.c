/*
 * The word is ONCE_DONE; or RUNNING with the epoch of the process whose thread runs the routine;
 * or anything else, which means that the next caller runs it. That covers a routine which a fork
 * left without its thread, as the child has another epoch.
 */
#include "sync/once.h"

#include <errno.h>

#include "sys/cancel.h"
#include "sys/futex.h"
#include "sys/identity.h"
#include "wait/policy.h"

enum {
    NOT_RUN = 0,
    RUNNING = 1U << 0,
    AWAITED = 1U << 2,
    EPOCH_SHIFT = 3,
};

struct run {
    uint32_t *word; /* NULL once the run has ended */
    uint32_t outcome;
    cleanup_t cleanup;
};

static void end_run(void *arg)
{
    struct run *run = arg;
    uint32_t *word = run->word;
    run->word = NULL;
    if (exchange(word, run->outcome, RELEASE) & AWAITED)
        stile__futex_wake(word, EVERYONE, ANY_CLASS);
}

static void leave_scope(struct run *run)
{
    if (run->word)
        cleanup_pop(&run->cleanup, true);
}

/*
 * An exception runs only the cleanup attribute. Cancellation through a routine that has no unwind
 * tables runs only glibc's list. So the run ends by whichever comes first.
 */
static void run_routine(uint32_t *word, void (*routine)(void *), void *arg)
{
    struct run run __attribute__((cleanup(leave_scope))) = {.word = word, .outcome = NOT_RUN};
    cleanup_push(&run.cleanup, end_run, &run);
    routine(arg);
    run.outcome = ONCE_DONE;
}

int stile__once_call(uint32_t *word, void (*routine)(void *), void *arg, struct deadline deadline)
{
    const uint32_t running = stile__process_epoch() << EPOCH_SHIFT | RUNNING;
    struct wait wait = wait_begin(WAIT_FOR_EVENT, word, deadline);

    for (uint32_t seen; (seen = load(word, ACQUIRE)) != ONCE_DONE;) {
        if ((seen & ~(uint32_t)AWAITED) != running) {
            if (cas_from(word, seen, running, ACQUIRE)) {
                run_routine(word, routine, arg);
                return 0;
            }
        } else if (!stile__wait_spin(&wait) && cas_from(word, seen, running | AWAITED, RELAXED)) {
            int result = stile__futex_wait(word, running | AWAITED, ANY_CLASS, deadline);
            if (result == ETIMEDOUT || result == EINVAL)
                return result;
        }
    }
    stile__wait_end(&wait);
    return 0;
}
