#include "wait/handoff.h"

#include <errno.h>

uint32_t stile__handoff_classes(uint32_t *hints, struct own_hints *own)
{
    if (is_realtime()) {
        own->bits = HINT_PASSED_OVER | HINT_HANDOFF;
        fetch_or(hints, own->bits | HINT_REALTIME, RELAXED);
    }
    return CLASS_CONTENDER | own->bits;
}

void stile__handoff_passed_over(uint32_t *hints, struct own_hints *own)
{
    int64_t now = stile__now();
    if (!own->bits)
        *own = (struct own_hints){HINT_PASSED_OVER, now};
    else if (now - own->since >= STARVATION_TIME)
        own->bits |= HINT_HANDOFF;
    if (own->bits & ~load(hints, RELAXED))
        fetch_or(hints, own->bits, RELAXED);
}

int stile__handoff_defer(uint32_t *hints, const struct own_hints *own, uint32_t *word,
                         uint32_t expected)
{
    struct timespec end;
    int result = stile__futex_wait(word, expected, CLASS_CONTENDER | own->bits,
                                   deadline_after(HANDOFF_TIMEOUT, &end));
    /* A signal counts too, or a stream of them would put the time-out off for ever. */
    if (result == ETIMEDOUT || result == EINTR)
        fetch_and(hints, ~(uint32_t)HINT_HANDOFF, RELAXED);
    return result;
}

void stile__handoff_wake(uint32_t *word, uint32_t hints)
{
    uint32_t first = hints & HINT_HANDOFF ? HINT_HANDOFF : hints & HINT_PASSED_OVER;
    if (!first || !stile__futex_wake(word, 1, first))
        stile__futex_wake(word, 1, CLASS_CONTENDER);
}
