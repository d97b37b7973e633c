/*
 * The channel's descriptor: an eventfd that is readable while a receive would not block. It changes
 * only when the channel runs empty or stops being so, and only here, under a guard.
 *
 * While it is not readable the senders' cursor is POLLED, so that a send or a close comes here.
 * Whoever makes it unreadable sets that bit and then looks at the channel again. A send either came
 * before the bit, and the look sees it, or finds the bit. So no wake-up is lost. The receivers'
 * cursor is always POLLED, and a receive comes here if it leaves the channel empty.
 *
 * Callers count as `notifiers` (channel.h), so the descriptor is not closed under them.
 */
#include <errno.h>

#include "sync/guard.h"
#include "sys/event_fd.h"
#include "task/channel.h"

static void update(stile_channel_t *channel)
{
    struct descriptor *descriptor = &channel->descriptor;
    uint64_t *senders = &channel->ends[SENDER].cursor;
    if (descriptor->readable && !is_ready(channel, RECEIVER)) {
        /* The bit comes after the system call, so that a stream flows on meanwhile. */
        descriptor->readable = false;
        stile__eventfd_set(descriptor->fd, false);
        fetch_or(senders, POLLED, SEQ_CST);
    }
    if (!descriptor->readable && is_ready(channel, RECEIVER)) {
        fetch_and(senders, ~POLLED, SEQ_CST);
        descriptor->readable = true;
        stile__eventfd_set(descriptor->fd, true);
    } else if (descriptor->readable && (load(senders, SEQ_CST) & CLOSED)) {
        /* It will never be unreadable again, so this is the last chance of an edge. */
        stile__eventfd_set(descriptor->fd, true);
    }
}

void stile__channel_update_fd(stile_channel_t *channel)
{
    stile__guard_lock(&channel->descriptor.guard);
    update(channel);
    guard_unlock(&channel->descriptor.guard);
}

static int open_descriptor(stile_channel_t *channel)
{
    int error = stile__eventfd_open(&channel->descriptor.fd);
    if (error)
        return error;
    channel->descriptor.is_open = true;
    fetch_or(&channel->ends[RECEIVER].cursor, POLLED, SEQ_CST);
    fetch_or(&channel->ends[SENDER].cursor, POLLED, SEQ_CST);
    update(channel);
    return 0;
}

int stile_channel_fd(stile_channel_t *channel, int *fd)
{
    if (!fd)
        return EINVAL;
    struct descriptor *descriptor = &channel->descriptor;
    stile__guard_lock(&descriptor->guard);
    int error = descriptor->is_open ? 0 : open_descriptor(channel);
    if (!error)
        *fd = descriptor->fd;
    guard_unlock(&descriptor->guard);
    return error;
}
