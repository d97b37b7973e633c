#include <errno.h>
#include <pthread.h>

#include "sync/mutex.h"
#include "trace/tracer.h"

/* A collector that stopped the holder in a signal handler would then wait for it for ever. */
void stile__tables_lock(struct table_guard *guard)
{
    sigset_t all;
    sigfillset(&all);
    guard->saved_errno = errno;
    pthread_sigmask(SIG_BLOCK, &all, &guard->signals);
    stile__self.inside = true;
    mutex_lock(&stile__tracer.table_lock.word, &stile__tracer.table_lock.hints, NO_DEADLINE);
}

void stile__tables_unlock(struct table_guard *guard)
{
    mutex_unlock(&stile__tracer.table_lock.word, &stile__tracer.table_lock.hints);
    stile__self.inside = false;
    pthread_sigmask(SIG_SETMASK, &guard->signals, NULL);
    errno = guard->saved_errno;
}

uint32_t stile__table_extend(enum trace_table_id id)
{
    struct trace_table *table = &segment()->header.tables[id];
    uint32_t index = table->used;
    if (index == table->capacity) {
        note_omission(OMITTED_FROM(id));
        return 0;
    }
    store(&table->used, index + 1, RELAXED);
    return index;
}
