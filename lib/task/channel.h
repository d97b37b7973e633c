/*
 * A channel's layout. channel.c has the ring's protocol, select.c and channel_fd.c their own.
 *
 * A cursor is also the futex on which the other side waits for it to move:
 *
 *     bit 0    CLOSED    in the senders' cursor, this is what closes the channel. In the receivers'
 *                        it comes just before, and only keeps senders from going to sleep.
 *     bit 1    AWAITED   whoever moves this cursor clears the bit and wakes one sleeper, who then
 *                        answers for the rest (see relay). So at most one wake-up is in flight.
 *                        A waiter that still spins, or a real-time one, may take its place.
 *     bit 2    WATCHED   `watchers` is not empty: whoever moves this cursor wakes one of them.
 *     bit 3    POLLED    whoever moves this cursor may have to update the descriptor.
 *     above              the slot's index, and above that the number of laps.
 */
#ifndef STILE_TASK_CHANNEL_H
#define STILE_TASK_CHANNEL_H

#include <stile/select.h>

#include "sync/waiters.h"
#include "sys/atomic.h"
#include "wait/policy.h"
#include "wait/spinner.h"

#define CLOSED  UINT64_C(1)
#define AWAITED UINT64_C(2)
#define WATCHED UINT64_C(4)
#define POLLED  UINT64_C(8)
#define STEP    UINT64_C(16)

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
    bool realtime; /* a watcher has had a real-time priority */
    struct spinner_times times;
    int64_t slept_at; /* when a sender last had to sleep; this and the next are for nap */
    uint32_t napping;

    /* A refcount of threads that go on after their move or close is seen. Destroy waits for it. */
    uint32_t notifiers;
    uint32_t guard;
    waiter_t *watchers; /* under the guard: the other side's selects and real-time threads */
};

struct descriptor {
    uint32_t guard; /* protects all below */
    int fd;
    bool is_open;
    bool readable;
};

struct stile_channel {
    uint64_t last;    /* the last slot's index, times STEP */
    uint64_t lap;     /* the least power of two that is above `last` and the flags */
    bool is_selected; /* a select has tried to receive from it */
    struct descriptor descriptor;
    struct end ends[2];
    char gap[CACHE_LINE];
    _Alignas(sizeof(struct slot)) struct slot slots[];
};

static inline uint64_t position(uint64_t cursor)
{
    return cursor & -STEP;
}

static inline uint64_t lap_of(const stile_channel_t *channel, uint64_t cursor)
{
    return cursor & -channel->lap;
}

static inline uint64_t offset_of(const stile_channel_t *channel, uint64_t cursor)
{
    return position(cursor) & (channel->lap - 1);
}

/* How far `side` may advance, given the other side's cursor. */
static inline uint64_t limit(const stile_channel_t *channel, enum side side, uint64_t other)
{
    return position(other) + (side == SENDER ? channel->lap : 0);
}

/* Whether `side` need not wait. No was true at one instant; yes is wrong if that side has moved. */
static inline bool is_ready(const stile_channel_t *channel, enum side side)
{
    uint64_t own = load(&channel->ends[side].cursor, SEQ_CST);
    uint64_t other = load(&channel->ends[!side].cursor, SEQ_CST);
    return (other & CLOSED) || limit(channel, side, other) != position(own);
}

/* If so, a real-time thread may be waiting for the cursor, and no spinner may pass it. */
static inline bool is_left_to_realtime(const struct end *end)
{
    return load(&end->realtime, RELAXED) && (load(&end->cursor, RELAXED) & WATCHED);
}

/* A send or a receive. ETIMEDOUT if it would have to wait, or EPIPE. */
int stile__channel_try(stile_channel_t *channel, enum side side, void **item);

/*
 * A thread back from sleep may have had the only wake-up, and is about to attempt one slot. If
 * there are more than that it wakes another sleeper; if not, it has the next move do so.
 */
void stile__channel_relay(stile_channel_t *channel, enum side side);

void stile__channel_update_fd(stile_channel_t *channel);

enum woken {
    WOKE_NOBODY,
    WOKE_ORDINARY,
    WOKE_REALTIME, /* who will relay, so no sleeper needs a wake */
};

enum woken stile__select_wake(struct end *end);

/*
 * Sleeps until a case may be ready. Returns 0, or the deadline's error. If this stores an index in
 * `*first`, the caller must try that case before any other, and before it gives up.
 */
int stile__select_sleep(const stile_select_case_t *cases, size_t count, size_t *first,
                        struct deadline deadline);

#endif
