/* The futex calls that a program makes for itself, through syscall(2). */
#ifndef STILE_POSIX_FUTEX_H
#define STILE_POSIX_FUTEX_H

#include <linux/futex.h>

#include "sys/clock.h"

/* The six arguments, whether or not the operation uses them, and where the call came from. */
struct futex_call {
    uint32_t *word;
    long op;
    long value;
    const struct timespec *timeout;
    long word2;
    long classes;
    const void *site;
};

static inline bool futex_op_waits(long op)
{
    int command = (int)op & FUTEX_CMD_MASK;
    return command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
}

static inline bool futex_op_wakes(long op)
{
    int command = (int)op & FUTEX_CMD_MASK;
    return command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET;
}

static inline bool futex_op_has_two_words(long op)
{
    int command = (int)op & FUTEX_CMD_MASK;
    return command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE || command == FUTEX_WAKE_OP;
}

/* futex_waitv, and futex_wake to futex_requeue. Older headers lack their names. */
static inline bool is_newer_futex_call(long number)
{
    return number == 449 || (number >= 454 && number <= 456);
}

/* Makes a call that waits or wakes. Returns as syscall(2) does. */
long stile__posix_futex(const struct futex_call *call);

#endif
