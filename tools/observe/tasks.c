#include "observe/tasks.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool read_text(int folder, const char *path, char *text, size_t size)
{
    int fd = openat(folder, path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    ssize_t length = read(fd, text, size - 1);
    close(fd);
    text[length > 0 ? length : 0] = '\0';
    return length > 0;
}

static bool read_task_file(int proc, uint32_t tid, const char *name, char *text, size_t size)
{
    char path[64];
    snprintf(path, sizeof path, "task/%u/%s", tid, name);
    return read_text(proc, path, text, size);
}

/* The kernel escapes a newline in the name, so a key cannot be forged. */
static const char *field(const char *status, const char *key)
{
    const char *found = strstr(status, key);
    return found ? found + strlen(key) : "";
}

static bool has_exited(char state)
{
    return state == 'Z' || state == 'X';
}

/* Room for a status file, whose list of groups may be long. */
static char status[1 << 16];

size_t count_live_threads(int proc)
{
    if (!read_text(proc, "status", status, sizeof status))
        return 0;
    /* The first thread is counted until the last has gone. */
    size_t count = strtoul(field(status, "\nThreads:\t"), NULL, 10);
    return count - (count > 0 && has_exited(*field(status, "\nState:\t")));
}

static void parse_status(struct task *task)
{
    task->state = *field(status, "\nState:\t");
    task->handled = strtoull(field(status, "\nSigCgt:\t"), NULL, 16) &
                    ~strtoull(field(status, "\nSigBlk:\t"), NULL, 16);
    task->own_tid = task->tid;
    for (char *next = (char *)field(status, "\nNSpid:"); *next == '\t';)
        task->own_tid = (uint32_t)strtoul(next, &next, 10);
}

bool list_tasks(int proc, task_list_t *tasks)
{
    int fd = openat(proc, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *folder = fd >= 0 ? fdopendir(fd) : NULL;
    if (!folder)
        return false;
    bool complete = true;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        struct task task = {.tid = (uint32_t)strtoul(entry->d_name, NULL, 10)};
        char name[TRACE_NAME_SIZE + 1];
        if (task.tid == 0)
            continue;
        if (!read_task_file(proc, task.tid, "status", status, sizeof status) ||
            !read_task_file(proc, task.tid, "comm", name, sizeof name)) {
            complete &= errno == ENOENT || errno == ESRCH;
            continue;
        }
        parse_status(&task);
        memcpy(task.name, name, strlen(name) - 1);
        if (!has_exited(task.state))
            APPEND(*tasks, task);
    }
    closedir(folder);
    return complete;
}

/* A thread that a signal has taken out of its wait may be asleep in the handler instead. */
bool task_is_blocked(int proc, const struct task *task)
{
    char call[32];
    if (task->state != 'S')
        return false;
    if (!read_task_file(proc, task->tid, "syscall", call, sizeof call))
        return true;
    long number = strtol(call, NULL, 10);
    return number == SYS_futex || number == SYS_restart_syscall;
}
