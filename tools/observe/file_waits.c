/* Pipes and file locks. Whoever has the other end, or the lock, is found among all open files. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/text.h"
#include "observe/live.h"
#include "observe/recognise.h"

struct open_file {
    pid_t pid;
    int fd;
    uint64_t target; /* a hash of what its link in /proc says */
};

struct open_files {
    ARRAY(struct open_file) list;
    pid_list_t hidden; /* processes whose files may not be seen */
};

void free_open_files(struct open_files *files)
{
    if (!files)
        return;
    free(files->list.items);
    free(files->hidden.items);
    free(files);
}

/* Links are only read: to follow them all could block on a dead server. */
static const struct open_files *all_open_files(struct snapshot *snapshot)
{
    if (snapshot->open_files)
        return snapshot->open_files;
    struct open_files *files = snapshot->open_files = allocate(1, sizeof *files);
    pid_list_t pids = list_proc_folder(".");
    for (size_t i = 0; i < pids.count; i++) {
        pid_t pid = pids.items[i];
        errno = 0;
        pid_list_t fds = list_proc_folder("%d/fd", pid);
        bool hidden = errno == EACCES;
        for (size_t j = 0; j < fds.count && !hidden; j++) {
            char *target = read_proc_link("%d/fd/%d", pid, fds.items[j]);
            hidden = !target && errno == EACCES;
            if (target)
                APPEND(files->list, (struct open_file){pid, fds.items[j], hash_text(0, target)});
            free(target);
        }
        if (hidden)
            APPEND(files->hidden, pid);
        free(fds.items);
    }
    free(pids.items);
    return files;
}

/* What a thread wants of a file. */
struct claim {
    enum {
        PIPE_END,
        FLOCK,
        RECORD_LOCK,      /* the process's */
        DESCRIPTION_LOCK, /* the open file's */
    } sort;
    bool writing;
    uint64_t first, last; /* bytes */
    pid_t pid;
    int fd;
};

static bool is_other_end(const struct claim *claim, const char *info)
{
    const char *flags = strstr(info, "flags:");
    long mode = flags ? strtol(flags + strlen("flags:"), NULL, 8) & O_ACCMODE : O_RDWR;
    return mode != (claim->writing ? O_WRONLY : O_RDONLY);
}

/* fdinfo has a line such as "lock: 1: POSIX ADVISORY WRITE 123 fe:00:456 0 EOF" for each. */
static bool has_conflicting_lock(const struct claim *claim, const struct open_file *file,
                                 const char *info)
{
    for (const char *line = info; (line = strstr(line, "\nlock:")); line++) {
        char sort[16], mode[16], first[24], last[24];
        if (sscanf(line, " lock: %*s %15s %*s %15s %*s %*s %23s %23s", sort, mode, first, last) !=
            4)
            continue;
        bool of_process = strcmp(sort, "POSIX") == 0;
        bool same_sort = claim->sort == FLOCK ? strcmp(sort, "FLOCK") == 0
                                              : of_process || strcmp(sort, "OFDLCK") == 0;
        bool own = file->pid == claim->pid &&
                   (of_process ? claim->sort == RECORD_LOCK
                               : claim->sort != RECORD_LOCK && file->fd == claim->fd);
        bool overlaps = strtoull(first, NULL, 10) <= claim->last &&
                        (strcmp(last, "EOF") == 0 || strtoull(last, NULL, 10) >= claim->first);
        if (same_sort && !own && overlaps && (claim->writing || strcmp(mode, "WRITE") == 0))
            return true;
    }
    return false;
}

/* Two files may have one path, as deleted ones and those of containers do. */
static bool is_same_file(const struct claim *claim, const struct open_file *file)
{
    struct statx found[2];
    const struct open_file both[] = {{claim->pid, claim->fd, 0}, *file};
    for (int i = 0; i < 2; i++) {
        char path[48];
        snprintf(path, sizeof path, "/proc/%d/fd/%d", both[i].pid, both[i].fd);
        if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, STATX_INO, &found[i]) != 0)
            return false;
    }
    return found[0].stx_ino == found[1].stx_ino &&
           found[0].stx_dev_major == found[1].stx_dev_major &&
           found[0].stx_dev_minor == found[1].stx_dev_minor;
}

/* A sibling or a child, as when one command of a pipeline runs under sudo. */
static bool has_hidden_relative(const struct snapshot *snapshot, const struct wait_process *process)
{
    const pid_list_t *hidden = &snapshot->open_files->hidden;
    for (size_t i = 0; i < hidden->count; i++) {
        struct process_status status;
        if (read_process_status(hidden->items[i], &status) &&
            (status.parent == process->status.parent || snapshot_process(snapshot, status.parent)))
            return true;
    }
    return false;
}

/* Leaves none if one of them cannot be looked at. */
static void find_wakers(struct snapshot *snapshot, struct wait_thread *thread,
                        const struct claim *claim)
{
    const struct open_files *files = all_open_files(snapshot);
    process_list_t *wakers = &thread->wait.wakers;
    uint64_t target = hash_text(0, thread->wait.name);
    bool all_known = claim->sort != PIPE_END || !has_hidden_relative(snapshot, thread->process);
    pid_t last = 0;
    for (size_t i = 0; i < files->list.count && all_known; i++) {
        const struct open_file *file = &files->list.items[i];
        if (file->target != target || file->pid == last)
            continue;
        char *info = read_proc_file("%d/fdinfo/%d", file->pid, file->fd);
        if (info && (claim->sort == PIPE_END
                         ? is_other_end(claim, info)
                         : has_conflicting_lock(claim, file, info) && is_same_file(claim, file))) {
            struct wait_process *process = take_in_process(snapshot, last = file->pid);
            all_known = process;
            APPEND(*wakers, process);
            /* A handler's way to wake its own process. */
            thread->wait.handler_may_end |=
                process == thread->process && thread->wait.kind == WAIT_EMPTY_PIPE;
        }
        free(info);
    }
    if (!all_known)
        wakers->count = 0;
}

static bool read_record_claim(struct wait_thread *thread, struct claim *claim)
{
    const uint64_t *arguments = thread->call.arguments;
    struct flock lock;
    if (((int)arguments[1] != F_SETLKW && (int)arguments[1] != F_OFD_SETLKW) ||
        !space_read(thread->process->space, arguments[2], &lock, sizeof lock))
        return false;
    claim->sort = (int)arguments[1] == F_SETLKW ? RECORD_LOCK : DESCRIPTION_LOCK;
    claim->writing = lock.l_type == F_WRLCK;
    claim->first = (uint64_t)lock.l_start;
    if (lock.l_len > 0)
        claim->last = claim->first + (uint64_t)lock.l_len - 1;
    /* Where the range lay when the call began is no longer known, so nothing is in its way. */
    if (lock.l_whence != SEEK_SET || lock.l_len < 0)
        claim->fd = -1;
    return true;
}

static bool read_claim(struct wait_thread *thread, struct claim *claim)
{
    *claim = (struct claim){.last = UINT64_MAX,
                            .pid = thread->process->status.pid,
                            .fd = (int)thread->call.arguments[0]};
    switch (thread->call.number) {
    case SYS_write:
    case SYS_writev:
        claim->writing = true;
        return true;
    case SYS_read:
    case SYS_readv:
        return true;
    case SYS_flock:
        claim->sort = FLOCK;
        claim->writing = thread->call.arguments[1] & LOCK_EX;
        return true;
    default:
        return thread->call.number == SYS_fcntl && read_record_claim(thread, claim);
    }
}

bool recognise_file(struct snapshot *snapshot, struct wait_thread *thread)
{
    struct claim claim;
    if (!read_claim(thread, &claim))
        return false;
    int fd = (int)thread->call.arguments[0];
    char *target = snapshot->time ? read_proc_link("%u/fd/%d", thread->task.tid, fd) : NULL;
    /* Anybody may yet open a pipe that has a name. */
    if (claim.sort == PIPE_END && !starts_with(target, "pipe:[")) {
        free(target);
        return false;
    }
    enum wait_kind pipe_kind = claim.writing ? WAIT_FULL_PIPE : WAIT_EMPTY_PIPE;
    thread->wait = (struct wait){.kind = claim.sort == PIPE_END ? pipe_kind : WAIT_FILE_LOCK,
                                 .name = target ? target : format_text("descriptor %d", fd)};
    thread->wait.address = hash_text(0, thread->wait.name);
    if (target && claim.fd >= 0)
        find_wakers(snapshot, thread, &claim);
    return true;
}
