#include "wait/favour.h"

#include <errno.h>

void stile__favour_passed_over(uint32_t *hints, struct standing *standing)
{
    int64_t now = stile__now();
    if (!standing->hints)
        *standing = (struct standing){HINT_SENIOR, now};
    else if (now - standing->senior_since >= PATIENCE)
        standing->hints |= HINT_PROMISED;

    if (standing->hints & ~load(hints, RELAXED))
        fetch_or(hints, standing->hints, RELAXED);
}

int stile__favour_defer(uint32_t *hints, const struct standing *standing, uint32_t *word,
                        uint32_t expected)
{
    struct timespec lapse;
    int result = stile__futex_wait(word, expected, favour_classes(standing),
                                   deadline_after(PROMISE_LAPSE, &lapse));
    /* A signal counts too, or a stream of them would put the lapse off for ever. */
    if (result == ETIMEDOUT || result == EINTR)
        fetch_and(hints, ~(uint32_t)HINT_PROMISED, RELAXED);
    return result;
}

void stile__favour_wake(uint32_t *word, uint32_t hints)
{
    uint32_t first = hints & HINT_PROMISED ? HINT_PROMISED : hints & HINT_SENIOR;
    if (!first || !stile__futex_wake(word, 1, first))
        stile__futex_wake(word, 1, CLASS_CONTENDER);
}
