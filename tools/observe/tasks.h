/* What the kernel says of a process and its threads, in /proc. */
#ifndef STILE_TOOLS_OBSERVE_TASKS_H
#define STILE_TOOLS_OBSERVE_TASKS_H

#include <sys/types.h>

#include "base/memory.h"
#include "base/message.h"
#include "symbols/unwind.h"
#include "trace/format.h"

/*
 * Whether /proc is mounted, and for this pid namespace. If not, its numbers are those of other
 * processes, and the functions here find nothing.
 */
bool proc_is_ours(void);

/* Each returns text to be freed, or NULL with errno set. The path follows "/proc/". */
PRINTF_LIKE(1) char *read_proc_file(const char *format, ...);
PRINTF_LIKE(1) char *read_proc_link(const char *format, ...);

typedef ARRAY(pid_t) pid_list_t;

/* The entries of a folder in /proc that are numbers. Free its `items`. */
PRINTF_LIKE(1) pid_list_t list_proc_folder(const char *format, ...);

/* Returns a descriptor, or -1. */
PRINTF_LIKE(1) int open_proc_folder(const char *format, ...);

/* How many threads have not exited, by the process's open folder. 0 once it has ended. */
size_t count_live_threads(int proc);

struct process_status {
    pid_t pid, parent, group;
    bool only_forked;   /* it has not called exec since */
    uint64_t cpu_ticks; /* of all its threads */
    uint64_t started;   /* which tells it from an earlier one with this pid */
};

/* The kernel's PF_FORKNOEXEC, among a process's flags. */
#define ONLY_FORKED 0x40

bool read_process_status(pid_t pid, struct process_status *status);

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))

struct task {
    uint32_t tid;     /* as stile sees it */
    uint32_t own_tid; /* as the process sees it, which differs in a pid namespace */
    pid_t pid;
    pid_t tracer; /* a debugger, or 0 */
    char state;
    char name[TRACE_NAME_SIZE];
    uint64_t handled;  /* the signals that have a handler, and that this thread does not block */
    uint64_t switches; /* which grows if it runs at all, and then sleeps again */
};

/* Returns false, with errno set, if it cannot be read or has exited. */
bool read_task(uint32_t tid, struct task *task);

#define NO_CALL (-1)

struct system_call {
    long number;
    uint64_t arguments[6];
};

/* Returns 0 or an errno value. Leaves both as they are if the thread is running. */
int read_system_call(uint32_t tid, struct system_call *call, struct registers *registers);

/* Such a program numbers its system calls differently, and would be misread. */
bool is_32_bit(uint32_t tid);

/* Empty if they cannot be read. */
region_list_t read_regions(pid_t tid);

#endif
