/*
 * A ring in which each slot says whose turn it is (Vyukov's bounded queue), with a cursor for each
 * side. A thread claims a slot by advancing its side's cursor, fills or empties it, and gives the
 * turn to the other side. That last store ends its business with the channel, which the other side
 * may then destroy.
 *
 * A cursor is also the futex on which the other side waits for it to move:
 *
 *     bit 0    CLOSED    in the senders' cursor, this is what closes the channel. In the receivers'
 *                        it comes just before, and only keeps senders from going to sleep.
 *     bit 1    AWAITED   whoever moves this cursor clears the bit and wakes one sleeper, who then
 *                        answers for the rest (see relay). So at most one wake-up is in flight.
 *                        A waiter that still spins may take that sleeper's place.
 *     above              the slot's index, and above that the number of laps.
 *
 * Cursors are SEQ_CST, so that "full" and "empty", which compare the two, were true at one instant.
 */
#include <errno.h>
#include <stdlib.h>
#include <stile/channel.h>

#include "sys/atomic.h"
#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/observe.h"
#include "wait/policy.h"
#include "wait/spinner.h"

#define CLOSED  UINT64_C(1)
#define AWAITED UINT64_C(2)
#define STEP    UINT64_C(4)

/*
 * Measured by bench/run channel-1+1. A receiver on the sender's heels takes each cache line from it
 * several times: pausing took an item from 18 ns to 12. The longest pause is within the time that
 * the policy spins for, and about what it takes to fill a slot, times the slots: half of it
 * cost a quarter more an item, and 5 us gained nothing.
 */
#define PAUSE_PER_ITEM 200  /* ns */
#define PAUSE_PER_SLOT 4    /* ns */
#define LONGEST_PAUSE  3000 /* ns */

/* In slots. On the same workload 16 saved a fifth of the time, and 32 or 64 saved less. */
#define PREFETCH_DISTANCE 16

/*
 * Looks at a slot that another thread has claimed, before supposing that it was preempted. With an
 * item every microsecond, a try yielded the CPU for one item in three without these.
 */
#define CLAIMED_SLOT_LOOKS 16

#define INLINE static inline __attribute__((always_inline))

enum side {
    SENDER,
    RECEIVER,
};

/* `turn` is a cursor's lap, plus the side that may claim the slot in that lap. */
struct slot {
    uint64_t turn;
    void *item;
};

/* Padded rather than aligned, so that calloc can supply a large ring without touching it. */
struct end {
    char gap[CACHE_LINE];
    uint64_t cursor;
    uint64_t guess;      /* usually the cursor's position: quicker to read just after a swap */
    uint64_t stalled_at; /* the position at which this side last waited; may be stale */
    uint32_t sleepers;   /* threads of the other side */
    bool spinner;  /* one of those spins and will relay, so whoever clears this need not wake */
    bool realtime; /* one of those has had a real-time priority, so no spinner may pass them */
    struct spinner_times times;
};

struct stile_channel {
    uint64_t last; /* the last slot's index, times STEP */
    uint64_t lap;  /* the least power of two that is above `last` and the flags */
    struct end ends[2];
    char gap[CACHE_LINE];
    _Alignas(sizeof(struct slot)) struct slot slots[];
};

static uint64_t position(uint64_t cursor)
{
    return cursor & ~(CLOSED | AWAITED);
}

static uint64_t lap_of(const stile_channel_t *channel, uint64_t cursor)
{
    return cursor & -channel->lap;
}

static uint64_t offset_of(const stile_channel_t *channel, uint64_t cursor)
{
    return position(cursor) & (channel->lap - 1);
}

static uint64_t next_position(const stile_channel_t *channel, uint64_t cursor)
{
    return offset_of(channel, cursor) == channel->last ? lap_of(channel, cursor) + channel->lap
                                                       : position(cursor) + STEP;
}

/* How far `side` may advance, given the other side's cursor. */
static uint64_t limit(const stile_channel_t *channel, enum side side, uint64_t other)
{
    return position(other) + (side == SENDER ? channel->lap : 0);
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
        !cas_from(&end->cursor, cursor, next | (cursor & CLOSED), SEQ_CST))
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
    complete(channel, side, *cursor, item);
    if (wake)
        stile__futex_wake(low_half(own), 1, ANY_CLASS);
    return 0;
}

/*
 * A thread back from sleep may have had the only wake-up, and is about to attempt one slot. If
 * there are more than that it wakes another sleeper; if not, it has the next move do so.
 */
static void relay(stile_channel_t *channel, enum side side)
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
    struct end *end = &channel->ends[!side];
    int error = 0;
    if (is_realtime())
        store(&end->realtime, true, RELAXED);
    /* Counted before the bit is set, so that a thread woken on account of the bit counts us. */
    fetch_add(&end->sleepers, 1, SEQ_CST);
    if (cas_from(&end->cursor, other, other | AWAITED, SEQ_CST))
        error = OBSERVED(
            OBSERVE_CHANNEL_SLEEP, OBSERVED_PATIENCE(deadline), channel, NULL,
            deadline_error(stile__futex_wait(low_half(&end->cursor), (uint32_t)(other | AWAITED),
                                             ANY_CLASS, deadline)));
    if (fetch_sub(&end->sleepers, 1, SEQ_CST) > 1 && !error)
        relay(channel, side);
    return error;
}

/* Lets time pass while the other side's cursor is `other`. Returns false if it is time to sleep. */
static bool spin_on(stile_channel_t *channel, enum side side, uint64_t other, struct wait *wait)
{
    struct end *end = &channel->ends[!side];
    if (!(other & AWAITED) || !load(&end->sleepers, RELAXED))
        return stile__wait_spin(wait);

    int64_t now = stile__now();
    if (load(&end->realtime, RELAXED) || !stile__wait_start(wait) ||
        !spinner_may_pass(&end->times, now))
        return false;
    spinner_begin(&end->times, now);
    store(&end->spinner, true, RELAXED);
    bool moved = false;
    while (!moved && stile__wait_spin(wait))
        moved = load(&end->cursor, RELAXED) != other;
    if (!exchange(&end->spinner, false, ACQ_REL))
        relay(channel, side);
    return moved;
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
    for (int looks = 0; error == EAGAIN; error = attempt(channel, side, item, &cursor)) {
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
        if (other & CLOSED)
            error = EPIPE;
        else if (at == &at_once)
            error = ETIMEDOUT;
        else
            error =
                spin_on(channel, side, other, &wait) ? 0 : sleep_on(channel, side, other, deadline);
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

void stile_channel_close(stile_channel_t *channel)
{
    uint64_t *senders = &channel->ends[SENDER].cursor;
    uint64_t *receivers = &channel->ends[RECEIVER].cursor;
    observe_release(channel);
    fetch_or(receivers, CLOSED, SEQ_CST);
    /* The last access: a thread that sees this may destroy the channel. */
    fetch_or(senders, CLOSED, SEQ_CST);
    stile__futex_wake(low_half(senders), EVERYONE, ANY_CLASS);
    stile__futex_wake(low_half(receivers), EVERYONE, ANY_CLASS);
}

bool stile_channel_is_closed(const stile_channel_t *channel)
{
    bool closed = load(&channel->ends[SENDER].cursor, SEQ_CST) & CLOSED;
    if (closed)
        observe_acquire((void *)channel);
    return closed;
}

int stile_channel_create(stile_channel_t **out, size_t capacity)
{
    KEEP_ERRNO;
    if (!out || capacity == 0 || capacity > STILE_CHANNEL_MAX)
        return EINVAL;
    stile_channel_t *channel = calloc(1, sizeof *channel + capacity * sizeof(struct slot));
    if (!channel)
        return ENOMEM;
    channel->last = (capacity - 1) * STEP;
    channel->lap = STEP;
    while (channel->lap <= channel->last)
        channel->lap *= 2;
    *out = channel;
    return 0;
}

void stile_channel_destroy(stile_channel_t *channel)
{
    free(channel);
}
