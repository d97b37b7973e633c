#include "observe/recognise.h"

#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "observe/live.h"

/* Which children a call waits for: one, those of a group, or with neither all of them. */
struct child_filter {
    pid_t pid, group;
};

static bool read_child_filter(const struct wait_thread *thread, struct child_filter *filter)
{
    int first = (int)thread->call.arguments[0];
    int second = (int)thread->call.arguments[1];
    if (thread->call.number == SYS_wait4) {
        *filter = (struct child_filter){first > 0 ? first : 0, first < -1 ? -first : 0};
        return true;
    }
    *filter = (struct child_filter){first == P_PID ? second : 0, first == P_PGID ? second : 0};
    return thread->call.number == SYS_waitid;
}

static bool recognise_child(struct snapshot *snapshot, struct wait_thread *thread)
{
    struct child_filter filter;
    if (!read_child_filter(thread, &filter))
        return false;
    thread->wait.kind = WAIT_CHILD;
    if (!snapshot->time)
        return true;

    /* Where the process has other pids than ours, its numbers mean nothing here. */
    bool same_pids = thread->task.tid == thread->task.own_tid;
    pid_list_t children = list_children(thread->process);
    bool all_known = true;
    for (size_t i = 0; i < children.count; i++) {
        pid_t pid = children.items[i];
        if (filter.pid && same_pids && pid != filter.pid)
            continue;
        struct wait_process *child = take_in_process(snapshot, pid);
        all_known &= child != NULL;
        if (child && (!filter.group || !same_pids || child->status.group == filter.group))
            APPEND(thread->wait.wakers, child);
    }
    if (!all_known)
        thread->wait.wakers.count = 0;
    else if (!filter.pid && thread->wait.wakers.count > 0 && thread->process->threads.count > 1)
        APPEND(thread->wait.wakers, thread->process); /* which may start another */
    free(children.items);
    return true;
}

void recognise_wait(struct snapshot *snapshot, struct wait_thread *thread)
{
    if (!recognise_futex(snapshot, thread) && !recognise_file(snapshot, thread) &&
        !recognise_child(snapshot, thread))
        thread->wait.kind = WAIT_CALL;
}
