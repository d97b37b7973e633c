/* A reader that stays in its section until it is let go. */
#ifndef STILE_TESTS_STALL_H
#define STILE_TESTS_STALL_H

#include <stile/rcu.h>

#include "support/threads.h"

struct stall {
    struct worker reader;
    struct latch inside;
    struct latch let_go;
};

/* The inner section ends at once, which must not end the outer. */
static inline void *stay_in_section(void *arg)
{
    struct stall *stall = arg;
    STILE_RCU_READ_GUARD();
    stile_rcu_read_lock();
    stile_rcu_read_unlock();
    latch_set(&stall->inside);
    latch_await(&stall->let_go);
    return NULL;
}

static inline void stall_begin(struct stall *stall)
{
    *stall = (struct stall){0};
    worker_start(&stall->reader, stay_in_section, stall);
    latch_await(&stall->inside);
}

static inline void stall_end(struct stall *stall)
{
    latch_set(&stall->let_go);
    worker_join(&stall->reader);
}

#endif
