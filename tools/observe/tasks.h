/* What the kernel says of a process and its threads. `proc` is its open folder in /proc. */
#ifndef STILE_TOOLS_OBSERVE_TASKS_H
#define STILE_TOOLS_OBSERVE_TASKS_H

#include "base/memory.h"
#include "trace/format.h"

/* How many of its threads have not exited. 0 once the process has ended. */
size_t count_live_threads(int proc);

struct task {
    uint32_t tid;     /* as stile sees it */
    uint32_t own_tid; /* as the process sees it, which differs in a pid namespace */
    char state;
    char name[TRACE_NAME_SIZE];
    uint64_t handled; /* bit n - 1: signal n has a handler, and this thread does not block it */
};

typedef ARRAY(struct task) task_list_t;

/* Lists the threads that have not exited. Returns false if some could not be read. */
bool list_tasks(int proc, task_list_t *tasks);

/* Asleep, and in a futex as far as the kernel will say. */
bool task_is_blocked(int proc, const struct task *task);

#endif
