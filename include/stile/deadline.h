/* Deadlines for the _until calls. See stile_deadline_after(3). */
#ifndef STILE_DEADLINE_H
#define STILE_DEADLINE_H

#include <stile/base.h>

STILE_BEGIN_DECLS

#define STILE_MICROSECOND INT64_C(1000)
#define STILE_MILLISECOND INT64_C(1000000)
#define STILE_SECOND      INT64_C(1000000000)

/* The time on CLOCK_MONOTONIC, so long from now. A negative duration counts as 0. */
STILE_API struct timespec stile_deadline_after(int64_t nanoseconds);

STILE_END_DECLS

#endif
