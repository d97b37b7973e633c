#include "posix/batch.h"

/* The delay doubles for as long as it brings batches, and stays below a sleep and a wake-up. */
#define DELAY_STEP INT64_C(200)
#define MAX_DELAY  (6 * MICROSECONDS)

/* With no delay a stream looks like single requests, so one wait in so many tries this. */
#define TRIAL_DELAY    (2 * MICROSECONDS)
#define TRIAL_INTERVAL 64

/* A single request: its sender queues it and waits for the reply, and the waiter relocks. */
#define REQUEST_TURNS 3

__thread unsigned stile__signals_sent;

static __thread struct {
    int64_t delay;
    unsigned waits;
    unsigned signals_sent;
} learned;

int64_t stile__batch_delay(void)
{
    if (learned.signals_sent != stile__signals_sent) {
        learned.signals_sent = stile__signals_sent;
        learned.delay = learned.waits = 0;
    } else if (!learned.delay && ++learned.waits % TRIAL_INTERVAL == 0) {
        learned.delay = TRIAL_DELAY;
    }
    return learned.delay;
}

void stile__batch_note(uint32_t turns)
{
    learned.delay = turns > REQUEST_TURNS ? min_of(2 * learned.delay + DELAY_STEP, MAX_DELAY) : 0;
}
