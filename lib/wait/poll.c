#include "sys/futex.h"
#include "sys/scheduler.h"
#include "wait/policy.h"

/* Yields before the first nap. They are enough for a holder that was only preempted. */
#define YIELDS 16U

/* Each nap is longer by the default timer slack, up to a millisecond. */
#define NAP_STEP      (50 * MICROSECONDS)
#define MAX_NAP_STEPS 20U

void stile__wait_poll(struct wait *wait)
{
    wait->is_poll = true;
    if (stile__wait_spin(wait))
        return;
    if (wait->looks < YIELDS + MAX_NAP_STEPS)
        wait->looks++;
    if (wait->looks <= YIELDS && stile__yield(stile__now()))
        return;

    /* Only a sleep lets a thread of lower real-time priority run. */
    int64_t nap = NAP_STEP * (wait->looks > YIELDS ? wait->looks - YIELDS : 1);
    int64_t left = stile__time_left(wait->deadline);
    futex_nap(left > 0 ? min_of(nap, left) : nap);
}
