#include "observe/access.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "observe/tasks.h"

#define SCOPE_FILE "sys/kernel/yama/ptrace_scope"

static char *explain_refusal(pid_t pid)
{
    char *folder = format_text("/proc/%d/fd", (int)pid);
    char *setting = read_proc_file(SCOPE_FILE);
    long scope = setting ? strtol(setting, NULL, 10) : 0;
    struct stat owner;
    bool is_ours = stat(folder, &owner) == 0 && owner.st_uid == geteuid();
    free(setting);
    free(folder);

    char *text = format_text("may not look into process %d: ", (int)pid);
    if (scope >= 3)
        append_text(&text, "kernel.yama.ptrace_scope is 3, which forbids that until the next boot. "
                           "Have it dump core with `kill -ABRT`, and use --core");
    else if (!is_ours && geteuid() != 0)
        append_text(&text,
                    "it belongs to another user, or has changed its privileges. Run stile as root");
    else if (scope > 0 && geteuid() != 0)
        append_text(&text,
                    "kernel.yama.ptrace_scope is %ld. Run stile as root, or allow it with "
                    "`sudo sysctl kernel.yama.ptrace_scope=0`",
                    scope);
    else
        append_text(&text,
                    "the kernel refuses ptrace access. Run stile as root with CAP_SYS_PTRACE, "
                    "which in a container takes --cap-add=SYS_PTRACE");
    return text;
}

static char *explain_debugger(pid_t pid, pid_t tracer)
{
    struct task task = {.name = "a debugger"};
    read_task((uint32_t)tracer, &task);
    return format_text("process %d is being traced by %s (pid %d). Detach that first, or have it "
                       "write a core file, as gdb's `gcore` does, and use --core",
                       (int)pid, task.name, (int)tracer);
}

char *why_unreadable(pid_t *pid)
{
    if (!proc_is_ours())
        return format_text("/proc is not mounted for this pid namespace. Mount it, as "
                           "`unshare --mount-proc` does, or ask from outside");
    /* The first thread may have exited before the others. */
    pid_list_t tids = list_proc_folder("%d/task", *pid);
    struct task task;
    size_t live = 0;
    while (live < tids.count && !read_task((uint32_t)tids.items[live], &task))
        live++;
    free(tids.items);
    if (tids.count == 0)
        return format_text(
            "there is no process %d. `ps -e` lists those that can be seen from here; "
            "for one that has died, use --core",
            (int)*pid);
    if (live == tids.count)
        return format_text(
            "process %d has exited, and only waits for its parent to collect it. Ask "
            "about the parent, which `ps -o ppid= %d` gives",
            (int)*pid, (int)*pid);
    *pid = task.pid;
    if (*pid == getpid())
        return format_text("process %d is this stile itself", (int)*pid);
    if (task.tracer)
        return explain_debugger(*pid, task.tracer);
    struct system_call call;
    struct registers registers;
    int error = read_system_call(task.tid, &call, &registers);
    if (error == EACCES || error == EPERM)
        return explain_refusal(*pid);
    if (error)
        return format_text(
            "cannot read /proc/%u/syscall: %s. Write a core file with gcore, and use --core",
            task.tid, strerror(error));
    return is_32_bit(task.tid) ? format_text("process %d is a 32-bit program; use gdb", (int)*pid)
                               : NULL;
}
