/* What other languages cannot take from C's headers: the inline functions, version and clock. */
#define STILE_INLINE_ STILE_API extern inline

#include <stile.h>

#include "sys/clock.h"

unsigned stile_version(void)
{
    return STILE_VERSION;
}

struct timespec stile_deadline_after(int64_t nanoseconds)
{
    int64_t now = stile__now();
    return timespec_from_ns(now + (nanoseconds < 0 ? 0 : min_of(nanoseconds, INT64_MAX - now)));
}
