/*
 * Threads' records. A thread may take locks until its last instant, after any destructor of ours,
 * so it never frees its own. A new thread asks the kernel which threads are gone.
 */
#include <errno.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "sys/clock.h"
#include "trace/tracer.h"

/* Sweeps are apart by this many new records plus as many as survived, so that each pays its way. */
#define SWEEP_SLACK 64

/* A system call at most this often costs a busy thread under a thousandth of its time. */
#define NAME_LIFETIME MILLISECONDS

void stile__thread_read_name(void)
{
    int saved_errno = errno;
    prctl(PR_GET_NAME, stile__self.record->name);
    errno = saved_errno;
}

void stile__thread_refresh_name(int64_t now)
{
    if (now - stile__self.named_at >= NAME_LIFETIME) {
        stile__self.named_at = now;
        stile__thread_read_name();
    }
}

/* A thread that exits with a lock will be reported by name, when the kernel no longer knows it. */
static void note_last_name(void *unused)
{
    (void)unused;
    if (is_recording() && own_record() && stile__self.record->hold_count > 0)
        stile__thread_read_name();
}

static void watch_for_exit(void)
{
    /* For a later key than these, pthread_setspecific allocates, and the caller may be malloc. */
    enum {
        KEYS_IN_DESCRIPTOR = 32,
    };
    static pthread_key_t key;
    static bool created;
    if (!created)
        created = pthread_key_create(&key, note_last_name) == 0;
    if (created && key < KEYS_IN_DESCRIPTOR)
        pthread_setspecific(key, &key);
}

static void sweep(void)
{
    uint32_t used = segment()->header.tables[TABLE_THREADS].used;
    uint32_t survivors = 0;
    for (uint32_t i = 1; i < used; i++) {
        struct trace_thread *thread = &segment()->threads[i];
        bool gone = tgkill(stile__tracer.pid, (pid_t)thread->tid, 0) != 0 && errno == ESRCH;
        if (gone)
            drop_stale_holds(thread);
        if (gone && thread->hold_count == 0) {
            thread->tid = 0;
            thread->next_free = stile__tracer.free_threads;
            stile__tracer.free_threads = i;
        } else {
            survivors++;
        }
    }
    stile__tracer.next_sweep = 2 * survivors;
}

static uint32_t take_record(void)
{
    uint32_t used = segment()->header.tables[TABLE_THREADS].used;
    bool due = used >= stile__tracer.next_sweep + SWEEP_SLACK;
    if (used == TRACE_MAX_THREADS) /* Each refusal need not cost a sweep of its own. */
        due = !table_is_full(TABLE_THREADS) || gettid() % SWEEP_SLACK == 0;
    if (!stile__tracer.free_threads && due)
        sweep();

    uint32_t index = stile__tracer.free_threads;
    if (!index)
        return stile__table_extend(TABLE_THREADS);
    stile__tracer.free_threads = segment()->threads[index].next_free;
    return index;
}

bool stile__thread_register(void)
{
    if (stile__self.pid != stile__tracer.pid)
        stile__self = (struct traced_thread){.pid = stile__tracer.pid};
    if (stile__self.refused)
        return false;
    struct table_guard guard;
    stile__tables_lock(&guard);
    uint32_t index = take_record();
    if (index) {
        struct trace_thread *thread = &segment()->threads[index];
        thread->sequence += thread->sequence % 2;
        thread->handle = pthread_self();
        thread->tid = (uint32_t)gettid();
        watch_for_exit();
        stile__self.record = thread;
        stile__self.index = index;
        stile__thread_read_name();
    }
    stile__self.refused = !index;
    stile__tables_unlock(&guard);
    return index;
}
