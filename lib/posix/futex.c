/*
 * Rust, GLib, Qt, Abseil and C++'s futures wait on futexes of their own. Before such a wait goes to
 * the kernel, the thread watches the word under the waiting policy, and gives EAGAIN if it changes.
 * That is always a legal outcome: the kernel would say the same to a thread that came late.
 */
#include "posix/futex.h"

#include <errno.h>

#include "posix/batch.h"
#include "posix/next.h"
#include "sys/futex.h"
#include "sys/futex_hash.h"
#include "sys/kernel.h"
#include "sys/setting.h"
#include "wait/futex_table.h"
#include "wait/policy.h"

#define SMALLEST_PAGE 4096

/* A wait that is shorter goes straight to the kernel. */
#define MIN_TIMEOUT (100 * MICROSECONDS)

/* How long after a word has changed its wake may take to come: a few cache misses. */
#define WAKE_DELAY INT64_C(400)

#define MAX_PROBE_TIME (2 * MICROSECONDS)

/* So many identical waits in a row suggest a hot lock. A queue's user signals in between. */
#define LOCK_REPEATS 16

static bool may_watch = true;

/* This thread's last wait, until it wakes another word; and whether it has woken the same. */
static __thread struct {
    const uint32_t *word;
    uint32_t value;
    unsigned signals_sent;
    int repeats;
    bool has_woken;
    int64_t probe_time; /* how long it took to ask the kernel if a word is readable */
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

static uintptr_t key_of(const struct futex_call *call)
{
    return (uintptr_t)call->word + (call->op & FUTEX_PRIVATE_FLAG ? FUTEX_KEY_PRIVATE : 0);
}

static int command_of(const struct futex_call *call)
{
    return (int)call->op & FUTEX_CMD_MASK;
}

static uint32_t classes_of(const struct futex_call *call)
{
    bool has_classes = command_of(call) != FUTEX_WAIT && command_of(call) != FUTEX_WAKE;
    return has_classes ? (uint32_t)call->classes : ANY_CLASS;
}

/* Bad arguments are left to the kernel. */
static bool is_well_formed(const struct futex_call *call)
{
    return classes_of(call) && (uintptr_t)call->word % sizeof *call->word == 0 &&
           (!(call->op & FUTEX_CLOCK_REALTIME) || command_of(call) == FUTEX_WAIT_BITSET);
}

/* One wait that is being watched. */
struct watch {
    const struct futex_call *call;
    struct wait wait;
    struct futex_entry entry;
    bool woken;
};

/*
 * Only the kernel can tell without a fault. It gets the program's own operation, so that it checks
 * that too, with an unlikely value and no time to sleep. If the value does match, that may take a
 * wake.
 */
static bool is_readable(struct watch *self, const void *address)
{
    static const struct timespec no_time;
    const struct futex_call *call = self->call;
    long result = SYSCALL(futex, (long)address, call->op, call->value ^ 0x5bd1e995, (long)&no_time,
                          0, call->classes);
    self->woken |= result == 0;
    return result == -EAGAIN;
}

static bool share_a_page(const void *a, const void *b)
{
    return (uintptr_t)a / SMALLEST_PAGE == (uintptr_t)b / SMALLEST_PAGE;
}

/* A time-out is nearly always on the stack, a few bytes above the call's arguments. */
static bool can_read_timeout(struct watch *self)
{
    const char *first = (const char *)self->call->timeout;
    const char *end = first + sizeof(struct timespec) - sizeof(uint32_t);
    return (share_a_page(first, self->call) || is_readable(self, first)) &&
           (share_a_page(end, first) || is_readable(self, end));
}

/* A relative time-out of more than a day is as good as none, and stays as the program gave it. */
static struct deadline deadline_of(const struct futex_call *call, struct timespec *storage)
{
    const struct timespec *time = call->timeout;
    clockid_t clock = call->op & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    if (command_of(call) != FUTEX_WAIT || !timespec_is_valid(time) || time->tv_sec < 0)
        return (struct deadline){time, clock};
    if (time->tv_sec > 86400)
        return NO_DEADLINE;
    return deadline_after(time->tv_sec * SECONDS + time->tv_nsec, storage);
}

/* Lets up to `ns` pass under the policy, and watches only the thread's entry in the table. */
static bool is_woken_within(struct watch *self, int64_t ns)
{
    if (!self->entry.state)
        return false;
    int64_t end = stile__now() + ns;
    while (!stile__futex_table_is_woken(&self->entry) && stile__wait_spin(&self->wait) &&
           stile__now() < end)
        ;
    return stile__futex_table_is_woken(&self->entry);
}

static bool has_changed(const struct futex_call *call)
{
    return load(call->word, ACQUIRE) != (uint32_t)call->value;
}

/* Returns true if the word has changed. */
static bool spin(struct watch *self)
{
    const struct futex_call *call = self->call;
    /* To read the word takes a system call first. So wait for a wake alone, for as long as that. */
    if (!stile__futex_table_has_sleepers(key_of(call)) && is_woken_within(self, last.probe_time))
        return false;
    int64_t before = stile__now();
    if (!is_readable(self, call->word))
        return false;
    last.probe_time = min_of(stile__now() - before, MAX_PROBE_TIME);

    if (self->entry.state && has_changed(call))
        return true;
    stile__futex_table_confirm(&self->entry);
    while (!stile__futex_table_is_woken(&self->entry) && stile__wait_spin(&self->wait)) {
        if (has_changed(call)) {
            /* To take the wake saves the waker a system call, and a sleeper a wake-up in vain. */
            is_woken_within(self, WAKE_DELAY);
            return true;
        }
    }
    return false;
}

static long sleep_in_kernel(const struct futex_call *call, const struct timespec *timeout)
{
    stile__futex_table_count_sleeper(key_of(call), 1);
    long result = call_kernel(call, timeout);
    stile__futex_table_count_sleeper(key_of(call), -1);
    return result;
}

/* `end` is room for the deadline. */
static long watch_then_sleep(struct watch *self, struct timespec *end)
{
    const struct futex_call *call = self->call;
    if (call->timeout) {
        if (!can_read_timeout(self))
            return self->woken ? 0 : sleep_in_kernel(call, call->timeout);
        self->wait.deadline = deadline_of(call, end);
    }

    if (stile__time_left(self->wait.deadline) >= MIN_TIMEOUT) {
        /* The table has no classes, so it takes only a waiter that any wake would reach. */
        if (self->wait.kind == WAIT_FOR_EVENT && classes_of(call) == ANY_CLASS &&
            is_well_formed(call))
            self->entry = stile__futex_table_join(key_of(call));
        bool changed = spin(self);
        if (stile__futex_table_leave(&self->entry) || self->woken)
            return 0;
        if (changed) {
            errno = EAGAIN;
            return -1;
        }
    }

    stile__wait_stop(&self->wait);
    stile__futex_hash_grow(self->wait.deadline);
    if (self->wait.deadline.at != end)
        return sleep_in_kernel(call, call->timeout);
    struct timespec left = timespec_from_ns(stile__time_left(self->wait.deadline));
    return sleep_in_kernel(call, &left);
}

/*
 * The waiters of a lock always expect the same value, and wake the word themselves to unlock. The
 * long gaps that suit it would hold up a thread that also waits for or signals something else.
 */
static bool is_lock(const struct futex_call *call)
{
    if (call->word != last.word || (uint32_t)call->value != last.value ||
        last.signals_sent != stile__signals_sent) {
        last.signals_sent = stile__signals_sent;
        last.word = call->word;
        last.value = (uint32_t)call->value;
        last.repeats = 0;
        last.has_woken = false;
    } else if (last.repeats < LOCK_REPEATS) {
        last.repeats++;
    }
    return last.repeats == LOCK_REPEATS && last.has_woken;
}

static long wait_on_word(const struct futex_call *call)
{
    bool lock = is_lock(call);
    struct watch self = {
        .call = call,
        .wait = wait_begin(lock ? WAIT_FOR_LOCK : WAIT_FOR_EVENT, call->word, NO_DEADLINE)};
    self.wait.site = call->site;
    if (lock)
        stile__wait_lost_race(&self.wait);

    long result;
    struct timespec end;
    if (stile__wait_start(&self.wait)) {
        result = watch_then_sleep(&self, &end);
    } else {
        if (!call->timeout)
            stile__futex_hash_grow(NO_DEADLINE);
        result = sleep_in_kernel(call, call->timeout);
    }
    /* The program's time-out may be gone by now. */
    self.wait.deadline = NO_DEADLINE;
    if (result == 0 || errno == EAGAIN)
        stile__wait_end(&self.wait);
    return result;
}

static long wake_word(const struct futex_call *call)
{
    if (call->word == last.word)
        last.has_woken = true;
    else
        last.word = NULL;
    /* The kernel takes a count below 1 for 1. */
    int count = (int)call->value > 1 ? (int)call->value : 1;
    int spinners = is_well_formed(call) ? stile__futex_table_wake(key_of(call), count) : 0;
    if (spinners == count)
        return spinners;

    struct futex_call rest = *call;
    rest.value -= spinners;
    long sleepers = call_kernel(&rest, rest.timeout);
    stile__has_woken |= sleepers > 0;
    return sleepers < 0 ? sleepers : spinners + sleepers;
}

long stile__posix_futex(const struct futex_call *call)
{
    if (!load(&may_watch, RELAXED))
        return call_kernel(call, call->timeout);
    return futex_op_waits(call->op) ? wait_on_word(call) : wake_word(call);
}
