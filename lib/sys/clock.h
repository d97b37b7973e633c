#ifndef STILE_SYS_CLOCK_H
#define STILE_SYS_CLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define MICROSECONDS INT64_C(1000)
#define MILLISECONDS INT64_C(1000000)
#define SECONDS      INT64_C(1000000000)

/* When a wait ends. Passed by value; `at` is the caller's, and unchecked until a thread sleeps. */
struct deadline {
    const struct timespec *at; /* NULL: never */
    clockid_t clock;           /* CLOCK_MONOTONIC or CLOCK_REALTIME */
};

#define NO_DEADLINE ((struct deadline){NULL, CLOCK_MONOTONIC})

static inline struct deadline monotonic_deadline(const struct timespec *at)
{
    return (struct deadline){at, CLOCK_MONOTONIC};
}

static inline int64_t min_of(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline bool timespec_is_valid(const struct timespec *time)
{
    return time->tv_nsec >= 0 && time->tv_nsec < SECONDS;
}

static inline struct timespec timespec_from_ns(int64_t ns)
{
    return (struct timespec){.tv_sec = ns / SECONDS, .tv_nsec = ns % SECONDS};
}

/* Nanoseconds on CLOCK_MONOTONIC. */
int64_t stile__now(void);

/* Nanoseconds until the deadline: 0 if it is past or malformed, INT64_MAX if it is far or never. */
int64_t stile__time_left(struct deadline deadline);

/* The deadline `ns` from now, kept in `*storage`. */
static inline struct deadline deadline_after(int64_t ns, struct timespec *storage)
{
    *storage = timespec_from_ns(stile__now() + ns);
    return monotonic_deadline(storage);
}

#endif
