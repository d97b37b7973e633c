#include "sys/sandbox.h"

#include <errno.h>

#include "sys/atomic.h"
#include "sys/futex.h"

/* How long to wait for a call in flight. Its thread may be stopped, or gone in a fork. */
#define MAX_NAPS 100
#define NAP      MILLISECONDS

/* Each side writes one and then reads the other, SEQ_CST, so at least one sees the other. */
static bool sandboxed;
static _Alignas(64) unsigned calls_in_flight;

void stile__enter_sandbox(void)
{
    if (exchange(&sandboxed, true, SEQ_CST))
        return;
    for (int naps = 0; naps < MAX_NAPS && load(&calls_in_flight, SEQ_CST); naps++)
        futex_nap(NAP);
}

bool stile__is_sandboxed(void)
{
    return load(&sandboxed, RELAXED);
}

long stile__optional_syscall(long number, struct syscall_arguments arguments)
{
    fetch_add(&calls_in_flight, 1, SEQ_CST);
    long result = load(&sandboxed, SEQ_CST) ? -EPERM : make_syscall(number, arguments);
    fetch_sub(&calls_in_flight, 1, SEQ_CST);
    return result;
}
