/*
 * The word is ONCE_DONE; or RUNNING with the epoch of the process whose thread runs the routine;
 * or anything else, which means that the next caller runs it. That covers a routine which a fork
 * left without its thread, as the child has another epoch.
 */
#include "sync/once.h"

#include "sys/cancel.h"
#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/identity.h"
#include "wait/policy.h"

enum {
    NOT_RUN = 0,
    RUNNING = 1U << 0,
    AWAITED = 1U << 2,
    EPOCH_SHIFT = 3,
};

static void end_run(uint32_t *word, uint32_t outcome)
{
    if (exchange(word, outcome, RELEASE) & AWAITED)
        stile__futex_wake(word, EVERYONE, ANY_CLASS);
}

static void abandon_run(void *word)
{
    end_run(word, NOT_RUN);
}

int stile__once_call(uint32_t *word, void (*routine)(void *), void *arg, struct deadline deadline)
{
    const uint32_t running = stile__process_epoch() << EPOCH_SHIFT | RUNNING;
    struct wait wait = wait_begin(WAIT_FOR_EVENT, word, deadline);

    for (uint32_t seen; (seen = load(word, ACQUIRE)) != ONCE_DONE;) {
        if ((seen & ~(uint32_t)AWAITED) != running) {
            if (cas_from(word, seen, running, ACQUIRE)) {
                stile__call_with_cleanup(routine, arg, abandon_run, word);
                end_run(word, ONCE_DONE);
                return 0;
            }
        } else if (!stile__wait_spin(&wait) && cas_from(word, seen, running | AWAITED, RELAXED)) {
            int result = stile__futex_wait(word, running | AWAITED, ANY_CLASS, deadline);
            if (deadline_error(result))
                return result;
        }
    }
    stile__wait_end(&wait);
    return 0;
}
