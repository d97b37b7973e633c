#include "sys/identity.h"

#include <errno.h>
#include <pthread.h>
#include <sys/mman.h>
#include <time.h>

#include "sys/descriptor.h"
#include "sys/setting.h"

#if defined(__x86_64__)
#define LARGEST_PAGE 4096
#else
#define LARGEST_PAGE 65536
#endif

ptrdiff_t stile__thread_id_offset;

/*
 * The kernel rewrites the id in glibc's thread descriptor on every fork, which no copy of ours
 * could rely on. The field is confirmed by a public route to it: a thread's CPU clock is named
 * ~id << 3, plus flags.
 */
pid_t stile__find_thread_id(void)
{
    clockid_t clock = 0;
    pthread_getcpuclockid(pthread_self(), &clock);
    pid_t id = ~(clock >> 3);

    ptrdiff_t offset =
        (char *)descriptor_field(DESCRIPTOR_TID) - (char *)__builtin_thread_pointer();
    if (thread_id_at(offset) == id)
        store(&stile__thread_id_offset, offset, RELAXED);
    return id;
}

/* A page of its own, which the kernel zeroes in a child, even one made without fork handlers. */
static struct {
    _Alignas(LARGEST_PAGE) uint32_t epoch; /* 0: none drawn yet */
    bool unwiped;                          /* set before each fork, to see if the wipe works */
} this_process;

/* Inherited, so that a child draws a later epoch than its ancestors. */
static uint32_t epochs_drawn;

uint32_t stile__process_epoch(void)
{
    uint32_t epoch = load(&this_process.epoch, RELAXED);
    if (likely(epoch))
        return epoch;
    uint32_t drawn = fetch_add(&epochs_drawn, 1, RELAXED) % ((1U << EPOCH_BITS) - 1) + 1;
    return cas(&this_process.epoch, &epoch, drawn, RELAXED, RELAXED) ? drawn : epoch;
}

static void before_fork(void)
{
    store(&this_process.unwiped, true, RELAXED);
}

/* For where the advice is switched off, refused, or ignored as it is by some emulators. */
static void wipe_in_child(void)
{
    if (load(&this_process.unwiped, RELAXED))
        store(&this_process.epoch, 0, RELAXED);
}

__attribute__((constructor(101))) static void watch_for_forks(void)
{
    int saved = errno;
    if (stile__setting_is_on("STILE_MADVISE"))
        madvise(&this_process, sizeof this_process, MADV_WIPEONFORK);
    pthread_atfork(before_fork, NULL, wipe_in_child);
    errno = saved;
}
