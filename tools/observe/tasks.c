#include "observe/tasks.h"

#include <dirent.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool proc_is_ours(void)
{
    static enum {
        UNKNOWN,
        OURS,
        FOREIGN
    } answer;
    char self[16] = "";
    if (answer == UNKNOWN)
        answer =
            readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid()
                ? OURS
                : FOREIGN;
    return answer == OURS;
}

/* Declares `path`, from the `format` of the function that it stands in. It may be empty. */
#define PROC_PATH(path, format)                                                                    \
    char path[128] = "/proc/";                                                                     \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    vsnprintf((path) + strlen(path), sizeof(path) - strlen(path), format, arguments);              \
    va_end(arguments);                                                                             \
    if (!proc_is_ours())                                                                           \
    *(path) = '\0'

static char *read_whole(int folder, const char *path)
{
    int fd = openat(folder, path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    size_t room = 4096, length = 0;
    char *text = allocate(room, 1);
    ssize_t count;
    while ((count = read(fd, text + length, room - length - 1)) > 0) {
        length += (size_t)count;
        text = grow(text, length + 1, &room, 1);
    }
    int error = errno;
    close(fd);
    text[length] = '\0';
    if (count == 0)
        return text;
    free(text);
    errno = error;
    return NULL;
}

char *read_proc_file(const char *format, ...)
{
    PROC_PATH(path, format);
    return read_whole(AT_FDCWD, path);
}

char *read_proc_link(const char *format, ...)
{
    PROC_PATH(path, format);
    char target[PATH_MAX];
    ssize_t length = readlink(path, target, sizeof target);
    return length < 0 ? NULL : format_text("%.*s", (int)length, target);
}

pid_list_t list_proc_folder(const char *format, ...)
{
    PROC_PATH(path, format);
    pid_list_t numbers = {0};
    DIR *folder = opendir(path);
    if (!folder)
        return numbers;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (*entry->d_name >= '0' && *entry->d_name <= '9')
            APPEND(numbers, (pid_t)strtol(entry->d_name, NULL, 10));
    }
    closedir(folder);
    return numbers;
}

/* The kernel escapes a newline in the name, so a key cannot be forged. */
static const char *field(const char *status, const char *key)
{
    const char *found = strstr(status, key);
    return found ? found + strlen(key) : "";
}

static uint64_t number_in(const char *status, const char *key, int base)
{
    return strtoull(field(status, key), NULL, base);
}

static bool has_exited(const char *status)
{
    return strchr("ZX", *field(status, "\nState:\t"));
}

int open_proc_folder(const char *format, ...)
{
    PROC_PATH(path, format);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

size_t count_live_threads(int proc)
{
    char *status = read_whole(proc, "status");
    if (!status)
        return 0;
    /* The first thread is counted until the last has gone. */
    size_t count = number_in(status, "\nThreads:\t", 10);
    count -= count > 0 && has_exited(status);
    free(status);
    return count;
}

bool read_process_status(pid_t pid, struct process_status *status)
{
    /* As proc(5) numbers them. */
    enum {
        PARENT = 4,
        GROUP = 5,
        FLAGS = 9,
        USER_TIME = 14,
        SYSTEM_TIME = 15,
        START_TIME = 22,
    };
    char *text = read_proc_file("%d/stat", pid);
    char *next = text ? strrchr(text, ')') : NULL;
    bool found = next && strlen(next) > strlen(") S");
    if (found) {
        uint64_t fields[START_TIME + 1];
        next += strlen(") S");
        for (int i = PARENT; i <= START_TIME; i++)
            fields[i] = strtoull(next, &next, 10);
        *status = (struct process_status){pid,
                                          (pid_t)fields[PARENT],
                                          (pid_t)fields[GROUP],
                                          fields[FLAGS] & ONLY_FORKED,
                                          fields[USER_TIME] + fields[SYSTEM_TIME],
                                          fields[START_TIME]};
    }
    free(text);
    return found;
}

bool read_task(uint32_t tid, struct task *task)
{
    char *status = read_proc_file("%u/status", tid);
    if (!status)
        return false;
    *task = (struct task){
        .tid = tid,
        .own_tid = tid,
        .pid = (pid_t)number_in(status, "\nTgid:\t", 10),
        .tracer = (pid_t)number_in(status, "\nTracerPid:\t", 10),
        .state = *field(status, "\nState:\t"),
        .handled = number_in(status, "\nSigCgt:\t", 16) & ~number_in(status, "\nSigBlk:\t", 16),
        .switches = number_in(status, "\nvoluntary_ctxt_switches:\t", 10) +
                    number_in(status, "\nnonvoluntary_ctxt_switches:\t", 10),
    };
    for (char *next = (char *)field(status, "\nNSpid:"); *next == '\t';)
        task->own_tid = (uint32_t)strtoul(next, &next, 10);
    const char *name = field(status, "Name:\t");
    snprintf(task->name, sizeof task->name, "%.*s", (int)strcspn(name, "\n"), name);
    bool alive = !has_exited(status);
    free(status);
    errno = ESRCH;
    return alive;
}

int read_system_call(uint32_t tid, struct system_call *call, struct registers *registers)
{
    char *text = read_proc_file("%u/syscall", tid);
    if (!text)
        return errno;
    char *next = text;
    long number = strtol(text, &next, 10);
    if (next != text) {
        call->number = number;
        for (int i = 0; number != NO_CALL && i < 6; i++)
            call->arguments[i] = strtoull(next, &next, 16);
        registers->sp = strtoull(next, &next, 16);
        registers->pc = strtoull(next, &next, 16);
    }
    free(text);
    return 0;
}

bool is_32_bit(uint32_t tid)
{
    char path[32];
    unsigned char ident[EI_NIDENT];
    snprintf(path, sizeof path, "/proc/%u/exe", tid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool narrow = read(fd, ident, sizeof ident) == sizeof ident && ident[EI_CLASS] == ELFCLASS32;
    close(fd);
    return narrow;
}

region_list_t read_regions(pid_t tid)
{
    static const char deleted[] = " (deleted)";
    region_list_t regions = {0};
    char *text = read_proc_file("%d/maps", tid);
    for (char *rest = text, *line; (line = strsep(&rest, "\n")) && *line;) {
        struct region region = {.start = strtoull(line, &line, 16)};
        region.end = strtoull(line + 1, &line, 16);
        region.shared = line[strlen(" rwx")] == 's';
        region.offset = strtoull(line + strlen(" rwxp"), &line, 16);
        line += strcspn(line, "/[");
        const char *mark = strstr(line, deleted);
        region.path = format_text("%.*s", (int)(mark ? mark - line : INT_MAX), line);
        APPEND(regions, region);
    }
    free(text);
    return regions;
}
