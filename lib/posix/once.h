/* pthread_once_t. */
#ifndef STILE_POSIX_ONCE_H
#define STILE_POSIX_ONCE_H

#include <pthread.h>

#include "sync/once.h"
#include "sys/cpu.h"

static inline void call_without_argument(void *routine)
{
    ((void (*)(void))routine)();
}

static inline int stile__posix_once(pthread_once_t *once, void (*routine)(void))
{
    uint32_t *word = (uint32_t *)once;
    if (likely(once_is_done(word)))
        return 0;
    return stile__once_call(word, call_without_argument, (void *)routine, NO_DEADLINE);
}

#endif
