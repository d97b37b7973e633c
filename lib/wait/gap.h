/* What the waiting policy needs of gap.c. */
#ifndef STILE_WAIT_GAP_H
#define STILE_WAIT_GAP_H

#include "wait/policy.h"

/* A wait starts. Returns how much longer it should spin, so as to get enough looks. */
int64_t stile__gap_start(struct wait *wait);

/* A look has failed. */
void stile__gap_grow(struct wait *wait);

/* A spin has ended. */
void stile__gap_end(const struct wait *wait, bool won);

#endif
