/*
 * The parent's recording is shared, and changes on after the fork. So what the child needs of it is
 * first copied to private memory, of which the child gets a copy as it was. No lock is taken: other
 * threads may be changing their holds, or forking too. So the command believes a site only if the
 * lock is still held in the child, and neither its memory nor the recording names another holder.
 */
#include "trace/fork.h"

#include <string.h>

#include "trace/call.h"

static struct trace_site_at_fork sites[TRACE_FORK_SITES];

static struct trace_site_at_fork site_of(const struct trace_thread *thread, uint64_t lock,
                                         uint32_t stack, bool reading)
{
    const struct trace_frame *frames = segment()->frames;
    struct trace_site_at_fork site = {.lock = lock, .tid = thread->tid, .reading = reading};
    memcpy(site.name, thread->name, sizeof site.name);
    for (; stack && stack < TRACE_MAX_FRAMES; stack = frames[stack].callee) {
        memmove(site.stack + 1, site.stack, sizeof site.stack - sizeof *site.stack);
        site.stack[0] = frames[stack].pc;
    }
    return site;
}

void stile__fork_prepare(void)
{
    if (!mode_is(TRACE_CHECK) || !thread_is_traced())
        return;
    size_t count = 1;
    uint32_t used = load(&segment()->header.tables[TABLE_THREADS].used, RELAXED);
    for (uint32_t i = 1; i < used; i++) {
        const struct trace_thread *thread = &segment()->threads[i];
        for (uint32_t j = 0; j < thread->hold_count && count < TRACE_FORK_SITES; j++) {
            struct trace_hold hold = thread->holds[j];
            if (hold_is_valid(&hold))
                sites[count++] = site_of(thread, segment()->locks[hold.lock].identity.address,
                                         hold.stack, hold.reading);
        }
    }
    memset(sites + count, 0, sizeof sites - count * sizeof *sites);
    stile__thread_read_name();
    sites[0] = site_of(stile__self.record, 0, stile__stack_of(&CALLER), false);
}

void stile__fork_record(void)
{
    if (mode_is(TRACE_CHECK))
        memcpy(segment()->header.fork, sites, sizeof sites);
}
