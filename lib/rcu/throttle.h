/* Back-pressure on the writers of everything that rests on RCU. throttle.c has the rule. */
#ifndef STILE_RCU_THROTTLE_H
#define STILE_RCU_THROTTLE_H

#include <stile/rcu.h>

#include "sys/tls.h"

/*
 * Bytes that this thread may still defer while the backlog is over its limit. If it is negative,
 * the thread must be throttled when it leaves its outermost read section.
 */
DECLARE_FAST_TLS(int64_t, stile__rcu_quota);

/* stile_rcu_defer, for a caller that is inside a read section. */
void stile__rcu_retire(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size);

/* Pauses a thread that is `excess` bytes past its quota, and returns its new quota. */
int64_t stile__rcu_throttle(int64_t excess);

#endif
