/*
 * Rust, GLib, Qt, Abseil and C++'s futures wait on futexes of their own. Before such a wait goes to
 * the kernel, the thread watches the word under the waiting policy, and gives EAGAIN if it changes.
 * That is always a legal outcome: the kernel would say the same to a thread that came a little
 * late.
 */
#include "posix/futex.h"

#include <errno.h>

#include "posix/next.h"
#include "sys/futex.h"
#include "sys/futex_hash.h"
#include "sys/setting.h"
#include "sys/kernel.h"
#include "wait/policy.h"

#define SMALLEST_PAGE 4096

/* A wait that is shorter goes straight to the kernel. */
#define MIN_TIMEOUT (100 * MICROSECONDS)

static bool may_watch = true;

/* This thread's last wait, and whether it has since woken the same word. */
static __thread struct {
    const uint32_t *word;
    uint32_t value;
    bool has_woken;
} last;

__attribute__((constructor(101))) static void read_setting(void)
{
    store(&may_watch, stile__setting_is_on("STILE_FUTEX"), RELAXED);
}

static long call_kernel(const struct futex_call *call, const struct timespec *timeout)
{
    return NEXT(syscall)(SYS_futex, call->word, call->op, call->value, timeout, call->word2,
                         call->classes);
}

/*
 * Only the kernel can tell without a fault. It gets the program's own operation, so that it checks
 * that too, with an unlikely value and no time to sleep. If the value does match, the probe may
 * take a wake, and sets `*woken`.
 */
static bool is_readable(const struct futex_call *call, const void *address, bool *woken)
{
    static const struct timespec no_time;
    long result = SYSCALL(futex, (long)address, call->op, call->value ^ 0x5bd1e995, (long)&no_time,
                          0, call->classes);
    *woken |= result == 0;
    return result == -EAGAIN;
}

static bool share_a_page(const void *a, const void *b)
{
    return (uintptr_t)a / SMALLEST_PAGE == (uintptr_t)b / SMALLEST_PAGE;
}

/* A time-out is nearly always on the stack, a few bytes above `call`. */
static bool can_read_arguments(const struct futex_call *call, bool *woken)
{
    const char *first = (const char *)call->timeout;
    const char *end = first ? first + sizeof *call->timeout - sizeof(uint32_t) : NULL;
    return (!first || ((share_a_page(first, call) || is_readable(call, first, woken)) &&
                       (share_a_page(end, first) || is_readable(call, end, woken)))) &&
           is_readable(call, call->word, woken);
}

static bool is_relative(const struct futex_call *call)
{
    return ((int)call->op & FUTEX_CMD_MASK) == FUTEX_WAIT;
}

/* A time-out of more than a day is as good as none, and stays as the program gave it. */
static struct deadline deadline_of(const struct futex_call *call, struct timespec *storage)
{
    const struct timespec *time = call->timeout;
    if (!time || !is_relative(call) || !timespec_is_valid(time) || time->tv_sec < 0)
        return (struct deadline){time, call->op & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME
                                                                       : CLOCK_MONOTONIC};
    if (time->tv_sec > 86400)
        return NO_DEADLINE;
    return deadline_after(time->tv_sec * SECONDS + time->tv_nsec, storage);
}

static long watch_then_sleep(const struct futex_call *call, struct wait *wait)
{
    bool woken = false;
    if (!can_read_arguments(call, &woken))
        return woken ? 0 : call_kernel(call, call->timeout);
    struct timespec end;
    wait->deadline = deadline_of(call, &end);
    if (stile__time_left(wait->deadline) < MIN_TIMEOUT) {
        *wait = wait_begin(wait->kind, call->word, NO_DEADLINE);
        return call_kernel(call, call->timeout);
    }

    bool changed = false;
    while (!changed && stile__wait_spin(wait))
        changed = load(call->word, ACQUIRE) != (uint32_t)call->value;

    struct deadline deadline = wait->deadline;
    wait->deadline = NO_DEADLINE;
    if (changed) {
        errno = EAGAIN;
        return -1;
    }
    stile__futex_hash_grow(deadline);
    if (deadline.at != &end)
        return call_kernel(call, call->timeout);
    end = timespec_from_ns(stile__time_left(deadline));
    return call_kernel(call, &end);
}

/* The waiters of a lock always expect the same value, and wake the word themselves to unlock. */
static bool is_lock(const struct futex_call *call)
{
    return call->word == last.word && (uint32_t)call->value == last.value && last.has_woken;
}

long stile__posix_futex(const struct futex_call *call)
{
    if (!futex_op_waits(call->op)) {
        last.has_woken |= call->word == last.word;
        long woken = call_kernel(call, call->timeout);
        stile__has_woken |= woken > 0;
        return woken;
    }

    bool lock = is_lock(call);
    struct wait wait = wait_begin(lock ? WAIT_FOR_LOCK : WAIT_FOR_EVENT, call->word, NO_DEADLINE);
    wait.site = call->site;
    if (lock)
        stile__wait_lost_race(&wait);
    last.word = call->word;
    last.value = (uint32_t)call->value;
    last.has_woken = lock;

    long result;
    if (load(&may_watch, RELAXED) && stile__wait_start(&wait)) {
        result = watch_then_sleep(call, &wait);
    } else {
        if (!call->timeout)
            stile__futex_hash_grow(NO_DEADLINE);
        result = call_kernel(call, call->timeout);
    }
    stile__wait_end(&wait);
    return result;
}
