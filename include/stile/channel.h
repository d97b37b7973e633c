/* A bounded FIFO buffer that blocks senders and receivers. See stile_channel_send(3). */
#ifndef STILE_CHANNEL_H
#define STILE_CHANNEL_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_channel stile_channel_t;

#define STILE_CHANNEL_MAX ((size_t)1 << 30)

/* Holds exactly `capacity` items. EINVAL if that is 0 or above STILE_CHANNEL_MAX; ENOMEM. */
STILE_API int stile_channel_create(stile_channel_t **out, size_t capacity);

/* Items still inside are not freed. `channel` may be NULL. */
STILE_API void stile_channel_destroy(stile_channel_t *channel);

/* EPIPE once the channel is closed: the item is still the caller's. */
STILE_API int stile_channel_send(stile_channel_t *channel, void *item);
STILE_API bool stile_channel_try_send(stile_channel_t *channel, void *item);
STILE_API int stile_channel_send_until(stile_channel_t *channel, void *item,
                                       const struct timespec *deadline);

/* EPIPE once the channel is closed and empty. A failure leaves `*item` alone. */
STILE_API int stile_channel_receive(stile_channel_t *channel, void **item);
STILE_API bool stile_channel_try_receive(stile_channel_t *channel, void **item);
STILE_API int stile_channel_receive_until(stile_channel_t *channel, void **item,
                                          const struct timespec *deadline);

/* Refuses further items and wakes every waiter. Closing again does nothing. */
STILE_API void stile_channel_close(stile_channel_t *channel);
STILE_API bool stile_channel_is_closed(const stile_channel_t *channel);

/* The items inside, at some moment during the call, and how many there may be. */
STILE_API size_t stile_channel_length(const stile_channel_t *channel);
STILE_API size_t stile_channel_capacity(const stile_channel_t *channel);

/*
 * A descriptor that is readable while a receive would not block. It is the channel's: only poll it.
 * The first call makes it, and may fail as eventfd(2) does. See stile_channel_fd(3).
 */
STILE_API int stile_channel_fd(stile_channel_t *channel, int *fd);

STILE_END_DECLS

#endif
