/* Waits for the first of several sends and receives on channels. See stile_select(3). */
#ifndef STILE_SELECT_H
#define STILE_SELECT_H

#include <stile/channel.h>

STILE_BEGIN_DECLS

/* The caller fills this in. A select writes only to the case that it chooses. */
typedef struct stile_select_case {
    stile_channel_t *channel; /* NULL: the case is never ready */
    void *item;               /* to be sent, or as received */
    bool send;                /* rather than receive */
    bool closed;              /* result: nothing moved, because the channel is closed */
} stile_select_case_t;

/* clang-format off */
#define STILE_SELECT_SEND(channel, item) {(channel), (item), true, false}
#define STILE_SELECT_RECEIVE(channel)    {(channel), NULL, false, false}
/* clang-format on */

#define STILE_SELECT_MAX 1024

/*
 * Carries out one ready case, picked at random, and stores its index in `*chosen`. EINVAL if
 * `count` is above STILE_SELECT_MAX; EDEADLK if there is neither a channel nor a deadline.
 */
STILE_API int stile_select(stile_select_case_t *cases, size_t count, size_t *chosen);
STILE_API bool stile_try_select(stile_select_case_t *cases, size_t count, size_t *chosen);
STILE_API int stile_select_until(stile_select_case_t *cases, size_t count, size_t *chosen,
                                 const struct timespec *deadline);

STILE_END_DECLS

#endif
