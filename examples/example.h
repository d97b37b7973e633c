/* What the examples share, so that each can keep to its subject: options, errors and timing. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* Data this many bytes apart shares no cache line, nor a pair of lines that is fetched together. */
#define CACHE_SPAN 128

/* One --option. Point one of `flag`, `text` and `number` at a variable that holds its default. */
struct setting {
    const char *name;
    const char *value; /* what --help calls the value */
    const char *help;
    bool *flag;
    const char **text;
    size_t *number;
    size_t least, most; /* of a number; a default outside them means "not given" */
};

/* Returns only if the arguments are good and --help is not among them. */
void parse_arguments(int argc, char **argv, const char *about, const struct setting *settings,
                     size_t count);

/* Explains what is wrong with the arguments, and exits with status 2. */
_Noreturn void refuse_arguments(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Exits with status 1 unless `error`, an errno value, is 0. */
void must(int error, const char *action);

/* Zeroed memory that starts on a CACHE_SPAN boundary, or else an exit with status 1. */
void *allocate(size_t count, size_t size);

/* Seconds on the monotonic clock. */
double now(void);
void sleep_microseconds(size_t microseconds);

/* Runs body(0, context) to body(count - 1, context) at once. Returns the seconds that it took. */
double run_threads(size_t count, void (*body)(size_t index, void *context), void *context);

/* Keeps the calling thread on one of the process's CPUs. Successive indices take them in turn. */
void pin_to_cpu(size_t index);

/* SplitMix64 (Steele, Lea and Flood, 2014). Any state is a good seed. */
uint64_t next_random(uint64_t *state);

#endif
