/* What holds up reclaiming: a reader that stays in its section, or a lack of threads. */
#ifndef STILE_TESTS_STALL_H
#define STILE_TESTS_STALL_H

#include <check.h>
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

/* By a default stack size that cannot be had. */
static inline void forbid_new_threads(bool forbidden)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)1 << (forbidden ? 60 : 23));
    ck_assert_int_eq(pthread_setattr_default_np(&attributes), 0);
}

#endif
