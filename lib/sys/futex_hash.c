#include "sys/futex_hash.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>

#include "sys/atomic.h"
#include "sys/cpu.h"
#include "sys/sandbox.h"
#include "sys/scheduler.h"
#include "sys/setting.h"

/* From <linux/prctl.h>. */
enum {
    FUTEX_HASH = 78,
    SET_SLOTS = 1,
    GET_SLOTS = 2,
};

enum {
    FEW_THREADS = 512,      /* take longer to start than the table does to grow */
    BUCKETS_PER_THREAD = 4, /* at 64 bytes each, a sixtieth of a thread's kernel stack */
};

/* Several times what growing takes. */
#define LONG_SLEEP (100 * MILLISECONDS)

static const unsigned no_threads;
static const unsigned *thread_count = &no_threads;

/* The table is large enough up to this many threads. UINT_MAX while it grows, or if it cannot. */
static unsigned enough_for = FEW_THREADS;

static void forget_in_child(void)
{
    store(&enough_for, FEW_THREADS, RELAXED);
}

/* glibc exports its count of threads for debuggers. */
void stile__futex_hash_enable(void)
{
    if (!stile__setting_is_on("STILE_FUTEX_HASH"))
        return;
    const unsigned *count = dlvsym(RTLD_DEFAULT, "__nptl_nthreads", "GLIBC_PRIVATE");
    if (count && pthread_atfork(NULL, NULL, forget_in_child) == 0)
        store(&thread_count, count, RELAXED);
}

/* Returns the new limit. No buckets means that the process uses the global table: leave it so. */
static COLD unsigned grow(unsigned threads)
{
    long buckets = OPTIONAL_SYSCALL(prctl, FUTEX_HASH, GET_SLOTS);
    if (buckets <= 0)
        return UINT_MAX;
    if (buckets >= threads)
        return (unsigned)buckets;
    while (buckets < (long)threads * BUCKETS_PER_THREAD)
        buckets *= 2;
    return OPTIONAL_SYSCALL(prctl, FUTEX_HASH, SET_SLOTS, buckets) < 0 ? UINT_MAX
                                                                       : (unsigned)buckets;
}

void stile__futex_hash_grow(struct deadline deadline)
{
    unsigned threads = load(load(&thread_count, RELAXED), RELAXED);
    unsigned limit = load(&enough_for, RELAXED);
    if (unlikely(threads > limit) && stile__time_left(deadline) >= LONG_SLEEP && !is_realtime() &&
        cas_from(&enough_for, limit, UINT_MAX, RELAXED))
        store(&enough_for, grow(threads), RELAXED);
}
