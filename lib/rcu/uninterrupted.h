/* For work that must not be left half done: liburcu's waits, and whatever holds up fork. */
#ifndef STILE_RCU_UNINTERRUPTED_H
#define STILE_RCU_UNINTERRUPTED_H

#include <errno.h>
#include <pthread.h>
#include <signal.h>

#include "sys/fatal.h"

struct interruptions {
    sigset_t mask;
    int cancel_state;
    int errno_value;
};

/* liburcu cannot work without this call either, so there is nothing to fall back on. */
static inline void set_signal_mask(const sigset_t *mask, sigset_t *old)
{
    int error = pthread_sigmask(SIG_SETMASK, mask, old);
    if (error)
        stile__fatal("pthread_sigmask", error);
}

static inline struct interruptions disable_interruptions(void)
{
    struct interruptions old = {.errno_value = errno};
    sigset_t all;
    sigfillset(&all);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &old.cancel_state);
    set_signal_mask(&all, &old.mask);
    return old;
}

static inline void restore_interruptions(const struct interruptions *old)
{
    set_signal_mask(&old->mask, NULL);
    pthread_setcancelstate(old->cancel_state, NULL);
    errno = old->errno_value;
}

/*
 * Blocks signals and cancellation until the enclosing block ends, and then puts errno back. Threads
 * that are started meanwhile inherit the mask.
 */
#define UNINTERRUPTED                                                                              \
    __attribute__((cleanup(restore_interruptions), unused))                                        \
    const struct interruptions interruptions_ = disable_interruptions()

#endif
