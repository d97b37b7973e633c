/* A channel's creation, size, close and destruction. channel.c moves the items. */
#include <errno.h>
#include <stdlib.h>

#include "sys/errors.h"
#include "sys/event_fd.h"
#include "sys/observe.h"
#include "task/channel.h"
#include "wait/refcount.h"

void stile_channel_close(stile_channel_t *channel)
{
    uint64_t *senders = &channel->ends[SENDER].cursor;
    uint64_t *receivers = &channel->ends[RECEIVER].cursor;
    observe_release(channel);
    OBSERVE_WAKE(OBSERVE_BROADCAST, channel, NULL);
    refcount_add(&channel->ends[SENDER].notifiers, REFCOUNT_ONE);
    uint64_t flags = fetch_or(receivers, CLOSED, SEQ_CST);
    flags |= fetch_or(senders, CLOSED, SEQ_CST);
    for (enum side side = SENDER; (flags & WATCHED) && side <= RECEIVER; side++)
        while (stile__select_wake(&channel->ends[side]))
            continue;
    if (flags & POLLED)
        stile__channel_update_fd(channel);
    refcount_add(&channel->ends[SENDER].notifiers, -REFCOUNT_ONE);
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

size_t stile_channel_capacity(const stile_channel_t *channel)
{
    return channel->last / STEP + 1;
}

size_t stile_channel_length(const stile_channel_t *channel)
{
    const uint64_t *receivers = &channel->ends[RECEIVER].cursor;
    uint64_t head, tail;
    do {
        head = load(receivers, SEQ_CST);
        tail = load(&channel->ends[SENDER].cursor, SEQ_CST);
    } while (load(receivers, SEQ_CST) != head);
    bool wraps = lap_of(channel, tail) != lap_of(channel, head);
    return (wraps ? stile_channel_capacity(channel) : 0) + offset_of(channel, tail) / STEP -
           offset_of(channel, head) / STEP;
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
    if (!channel)
        return;
    refcount_await(&channel->ends[SENDER].notifiers, 0);
    refcount_await(&channel->ends[RECEIVER].notifiers, 0);
    if (channel->descriptor.is_open)
        stile__eventfd_close(channel->descriptor.fd);
    free(channel);
}
