/*
 * A ring in which each slot says whose turn it is (Vyukov's bounded queue), with a cursor for each
 * side. A thread claims a slot by advancing its side's cursor, fills or empties it, and gives the
 * turn to the other side. That last store ends its business with the channel, which the other side
 * may then destroy. A thread that has a select or the descriptor to see to after that store counts
 * itself as a notifier before it. channel.h explains the cursors' flags.
 *
 * Cursors are SEQ_CST, so that "full" and "empty", which compare the two, were true at one instant.
 */
#include "task/channel.h"

#include <errno.h>

#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/observe.h"
#include "wait/refcount.h"

/*
 * A receiver close behind the sender takes each cache line from it several times, so a pause saves
 * a third of the time in bench/run channel-1+1. It lasts about as long as filling the ring does,
 * and stays within the time that the policy spins for.
 */
#define PAUSE_PER_ITEM 200  /* ns */
#define PAUSE_PER_SLOT 4    /* ns */
#define LONGEST_PAUSE  3000 /* ns */

/* In slots. It saves a fifth of the time on the same workload. */
#define PREFETCH_DISTANCE 16

/*
 * Looks at a slot that another thread has claimed, before supposing that it was preempted. With an
 * item every microsecond, a try would otherwise yield the CPU for one item in three.
 */
#define CLAIMED_SLOT_LOOKS 16

/* Measured by bench/run select-4; see nap. With fewer slots, a batch would save too little. */
#define NAP_TIME (100 * MICROSECONDS)
#ifndef NAP_SLOTS
#define NAP_SLOTS 32
#endif

#define INLINE static inline __attribute__((always_inline))

static uint64_t next_position(const stile_channel_t *channel, uint64_t cursor)
{
    return offset_of(channel, cursor) == channel->last ? lap_of(channel, cursor) + channel->lap
                                                       : position(cursor) + STEP;
}

static struct slot *slot_at(stile_channel_t *channel, uint64_t cursor)
{
    return &channel->slots[offset_of(channel, cursor) / STEP];
}

/* Fails if the slot is not ready, or if this side's cursor is not `cursor`. */
INLINE bool claim(stile_channel_t *channel, enum side side, uint64_t cursor)
{
    struct end *end = &channel->ends[side];
    struct slot *slot = slot_at(channel, cursor);
    uint64_t next = next_position(channel, cursor);
    /* Pairs with the store in complete, by the other side. */
    if (load(&slot->turn, ACQUIRE) != lap_of(channel, cursor) + side ||
        !cas_from(&end->cursor, cursor, next | (cursor & (CLOSED | WATCHED | POLLED)), SEQ_CST))
        return false;
    store(&end->guess, next, RELAXED);
    if (offset_of(channel, cursor) + PREFETCH_DISTANCE * STEP <= channel->last)
        cpu_prefetch_to_write(slot + PREFETCH_DISTANCE);
    return true;
}

INLINE void complete(stile_channel_t *channel, enum side side, uint64_t cursor, void **item)
{
    struct slot *slot = slot_at(channel, cursor);
    if (side == SENDER)
        slot->item = *item;
    else
        *item = slot->item;
    store(&slot->turn, lap_of(channel, cursor) + (side == SENDER ? RECEIVER : channel->lap),
          RELEASE);
}

/* For a thread that has just cleared AWAITED. The exchange pairs with that in spin_on. */
static bool must_wake(struct end *end)
{
    if (load(&end->spinner, RELAXED) && exchange(&end->spinner, false, ACQ_REL) &&
        !load(&end->realtime, RELAXED) && spinner_is_trusted(&end->times))
        return false;
    spinner_note_wake(&end->times);
    return true;
}

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/*
 * In a stream, lets the other side get ahead before looking again. The pause grows with the run of
 * items since the last wait, so a request and its reply get none. Nor does a run of exactly one
 * lap, which means that the other side was not running.
 */
static void let_batch_form(stile_channel_t *channel, enum side side, uint64_t cursor,
                           struct wait *wait)
{
    uint64_t *stalled_at = &channel->ends[side].stalled_at;
    uint64_t run = position(cursor) - load(stalled_at, RELAXED);
    store(stalled_at, position(cursor), RELAXED);
    if (run <= STEP || run == channel->lap)
        return;
    uint64_t pause = least(
        least(run / STEP * PAUSE_PER_ITEM, channel->last / STEP * PAUSE_PER_SLOT), LONGEST_PAUSE);
    int64_t until = stile__now() + (int64_t)pause;
    while (stile__wait_spin(wait) && stile__now() < until)
        continue;
}

/* The descriptor stays readable through a short gap in a stream, which spares two system calls. */
static bool has_run_empty(stile_channel_t *channel, uint64_t cursor)
{
    if (is_ready(channel, RECEIVER))
        return false;
    struct wait wait = wait_begin(WAIT_FOR_EVENT, &channel->descriptor, NO_DEADLINE);
    let_batch_form(channel, RECEIVER, cursor, &wait);
    stile__wait_end(&wait);
    return !is_ready(channel, RECEIVER);
}

static NOINLINE enum woken complete_and_notify(stile_channel_t *channel, enum side side,
                                               uint64_t cursor, void **item)
{
    struct end *end = &channel->ends[side];
    refcount_add(&end->notifiers, REFCOUNT_ONE);
    complete(channel, side, cursor, item);
    enum woken woken = cursor & WATCHED ? stile__select_wake(end) : WOKE_NOBODY;
    if ((cursor & POLLED) && (side == SENDER || has_run_empty(channel, cursor)))
        stile__channel_update_fd(channel);
    refcount_add(&end->notifiers, -REFCOUNT_ONE);
    return woken;
}

/* Moves one item. EAGAIN if the slot at `*cursor` is not ready, which need not be full or empty. */
static int attempt(stile_channel_t *channel, enum side side, void **item, uint64_t *cursor)
{
    uint64_t *own = &channel->ends[side].cursor;
    for (uint64_t seen = load(own, SEQ_CST);;) {
        *cursor = seen;
        if (side == SENDER && (seen & CLOSED))
            return EPIPE;
        if (claim(channel, side, seen))
            break;
        if ((seen = load(own, SEQ_CST)) == *cursor)
            return EAGAIN;
    }
    observe_acquire(slot_at(channel, *cursor));
    observe_release(slot_at(channel, *cursor));
    bool wake = (*cursor & AWAITED) && must_wake(&channel->ends[side]);
    if (!(*cursor & (WATCHED | POLLED)))
        complete(channel, side, *cursor, item);
    else if (complete_and_notify(channel, side, *cursor, item) == WOKE_REALTIME)
        wake = false;
    if (wake) {
        OBSERVE_WAKE(OBSERVE_SIGNAL, channel, NULL);
        stile__futex_wake(low_half(own), 1, ANY_CLASS);
    }
    return 0;
}

void stile__channel_relay(stile_channel_t *channel, enum side side)
{
    uint64_t *awaited = &channel->ends[!side].cursor;
    uint64_t other = load(awaited, SEQ_CST);
    do {
        uint64_t after_mine = next_position(channel, load(&channel->ends[side].cursor, SEQ_CST));
        if ((int64_t)(limit(channel, side, other) - after_mine) > 0) {
            stile__futex_wake(low_half(awaited), 1, ANY_CLASS);
            return;
        }
    } while (!cas(awaited, &other, other | AWAITED, SEQ_CST, SEQ_CST));
}

/* Sleeps while the other side's cursor is `other`. Returns 0, or why the wait is over. */
static int sleep_on(stile_channel_t *channel, enum side side, uint64_t other,
                    struct deadline deadline)
{
    /* Real-time threads share one queue with selects, so that priority decides among them all. */
    if (is_realtime())
        return stile__select_sleep(&(stile_select_case_t){channel, .send = side == SENDER}, 1,
                                   &(size_t){0}, deadline);
    struct end *end = &channel->ends[!side];
    int error = 0;
    /* Counted before the bit is set, so that a thread woken on account of the bit counts us. */
    fetch_add(&end->sleepers, 1, SEQ_CST);
    if (cas_from(&end->cursor, other, other | AWAITED, SEQ_CST))
        error = deadline_error(stile__futex_wait_on(
            channel, low_half(&end->cursor), (uint32_t)(other | AWAITED), ANY_CLASS, deadline));
    if (fetch_sub(&end->sleepers, 1, SEQ_CST) > 1 && !error)
        stile__channel_relay(channel, side);
    return error;
}

/* Lets time pass while the other side's cursor is `other`. Returns false if it is time to sleep. */
static bool spin_on(stile_channel_t *channel, enum side side, uint64_t other, struct wait *wait)
{
    struct end *end = &channel->ends[!side];
    if (is_left_to_realtime(end))
        return false;
    if (!(other & AWAITED) || !load(&end->sleepers, RELAXED))
        return stile__wait_spin(wait);

    int64_t now = stile__now();
    if (!stile__wait_start(wait) || !spinner_may_pass(&end->times, now))
        return false;
    spinner_begin(&end->times, now);
    store(&end->spinner, true, RELAXED);
    bool moved = false;
    while (!moved && stile__wait_spin(wait))
        moved = load(&end->cursor, RELAXED) != other;
    if (!exchange(&end->spinner, false, ACQ_REL))
        stile__channel_relay(channel, side);
    return moved;
}

/*
 * A select keeps several senders' channels full, and would wake each sender for each slot. So a
 * sender that keeps having to sleep first naps, until the channel is empty or a little time has
 * passed. Returns whether it did. No wake-up depends on this.
 */
static bool nap(stile_channel_t *channel, struct deadline deadline)
{
    struct end *end = &channel->ends[RECEIVER];
    if (!load(&channel->is_selected, RELAXED) || channel->last < (NAP_SLOTS - 1) * STEP)
        return false;
    int64_t now = stile__now();
    if (now - exchange(&end->slept_at, now, RELAXED) > 3 * NAP_TIME || is_realtime() ||
        stile__time_left(deadline) < NAP_TIME)
        return false;
    struct timespec until;
    store(&end->napping, 1, RELAXED);
    stile__futex_wait(&end->napping, 1, ANY_CLASS, deadline_after(NAP_TIME, &until));
    return true;
}

static void end_naps(struct end *end)
{
    if (load(&end->napping, RELAXED) && exchange(&end->napping, 0, RELAXED))
        stile__futex_wake(&end->napping, EVERYONE, ANY_CLASS);
}

/* The deadline of the try_ calls, which give up without a look at the clock. */
static const struct timespec at_once;

static NOINLINE int wait_and_transfer(stile_channel_t *channel, enum side side, void **item,
                                      const struct timespec *at)
{
    struct deadline deadline = monotonic_deadline(at);
    struct wait wait = wait_begin(WAIT_FOR_EVENT, &channel->ends[side], deadline);
    uint64_t cursor;
    int error = attempt(channel, side, item, &cursor);
    if (error == EAGAIN && at != &at_once) {
        let_batch_form(channel, side, cursor, &wait);
        error = attempt(channel, side, item, &cursor);
    }
    for (unsigned looks = 0, naps = 0; error == EAGAIN;
         error = attempt(channel, side, item, &cursor)) {
        uint64_t other = load(&channel->ends[!side].cursor, SEQ_CST);
        bool blocked = limit(channel, side, other) == position(cursor);
        if (!blocked || (side == SENDER && (other & CLOSED))) {
            /* Another thread is between two stores, and will wake nobody after the second. */
            if (looks < CLAIMED_SLOT_LOOKS) {
                looks++;
                cpu_relax();
            } else {
                stile__wait_poll(&wait);
            }
            continue;
        }
        looks = 0;
        end_naps(&channel->ends[side]);
        if (at == &at_once && side == RECEIVER && (cursor & POLLED) &&
            !(other & (POLLED | CLOSED))) {
            /* Another receiver left the descriptor readable, and the caller may need an edge. */
            stile__channel_update_fd(channel);
            continue;
        }
        if (other & CLOSED)
            error = EPIPE;
        else if (at == &at_once)
            error = ETIMEDOUT;
        else if (spin_on(channel, side, other, &wait) ||
                 (side == SENDER && naps++ == 0 && nap(channel, deadline)))
            error = 0;
        else
            error = OBSERVED(OBSERVE_CHANNEL_SLEEP, OBSERVED_PATIENCE(deadline), channel, NULL,
                             sleep_on(channel, side, other, deadline));
        if (error)
            break;
    }
    stile__wait_end(&wait);
    if (error == EPIPE)
        observe_acquire(channel);
    return error;
}

/* A guess has no flags, so the claim fails whenever there is more to do than move the item. */
INLINE int transfer(stile_channel_t *channel, enum side side, void **item,
                    const struct timespec *at)
{
    uint64_t guess = position(load(&channel->ends[side].guess, RELAXED));
    if (unlikely(stile_observed_ || !claim(channel, side, guess)))
        return wait_and_transfer(channel, side, item, at);
    complete(channel, side, guess, item);
    return 0;
}

int stile__channel_try(stile_channel_t *channel, enum side side, void **item)
{
    if (side == SENDER)
        return transfer(channel, SENDER, item, &at_once);
    if (!load(&channel->is_selected, RELAXED))
        store(&channel->is_selected, true, RELAXED);
    return transfer(channel, RECEIVER, item, &at_once);
}

int stile_channel_send_until(stile_channel_t *channel, void *item, const struct timespec *deadline)
{
    return transfer(channel, SENDER, &item, deadline);
}

int stile_channel_send(stile_channel_t *channel, void *item)
{
    return transfer(channel, SENDER, &item, NULL);
}

bool stile_channel_try_send(stile_channel_t *channel, void *item)
{
    return transfer(channel, SENDER, &item, &at_once) == 0;
}

int stile_channel_receive_until(stile_channel_t *channel, void **item,
                                const struct timespec *deadline)
{
    return transfer(channel, RECEIVER, item, deadline);
}

int stile_channel_receive(stile_channel_t *channel, void **item)
{
    return transfer(channel, RECEIVER, item, NULL);
}

bool stile_channel_try_receive(stile_channel_t *channel, void **item)
{
    return transfer(channel, RECEIVER, item, &at_once) == 0;
}
