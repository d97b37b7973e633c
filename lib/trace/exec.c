/*
 * A program that will not load the tracer cannot say so, and may be gone before the command looks.
 * So the process that starts it says so, in its own recording. This may run in the child of a
 * vfork.
 */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sys/observe.h"
#include "sys/tail_call.h"
#include "trace/next.h"
#include "trace/tracer.h"

/* The interpreter's comes before any that is loaded, so it is among the first. */
#define SEGMENTS_READ 8

static bool has_variable(char *const *environment, const char *name, const char *part)
{
    size_t length = strlen(name);
    for (; environment && *environment; environment++) {
        if (strncmp(*environment, name, length) == 0 && (*environment)[length] == '=')
            return strstr(*environment, part);
    }
    return false;
}

/* The dynamic loader itself has no interpreter either, but it does preload. */
static bool is_static(const char *path)
{
    struct {
        Elf64_Ehdr header;
        Elf64_Phdr segments[SEGMENTS_READ];
    } start;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool is_elf = read(fd, &start, sizeof start) == sizeof start &&
                  memcmp(start.header.e_ident, ELFMAG, SELFMAG) == 0;
    close(fd);
    if (!is_elf || strncmp(basename(path), "ld-", strlen("ld-")) == 0)
        return false;
    if (start.header.e_ident[EI_CLASS] != ELFCLASS64)
        return true;
    for (unsigned i = 0; i < SEGMENTS_READ; i++) {
        if (start.segments[i].p_type == PT_INTERP)
            return false;
    }
    return start.header.e_phoff == sizeof start.header;
}

/* Returns whether there is such a program. */
static bool note_program(const char *path, char *const *environment)
{
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || access(path, X_OK) != 0)
        return false;
    bool privileged = ((file.st_mode & S_ISUID) && file.st_uid != getuid()) ||
                      ((file.st_mode & S_ISGID) && file.st_gid != getgid());
    if (privileged || !has_variable(environment, TRACE_VARIABLE, "") ||
        !has_variable(environment, "LD_PRELOAD", "libstile-trace") || is_static(path)) {
        struct trace_untraced *untraced = &segment()->header.untraced;
        if (fetch_add(&untraced->programs, 1, RELAXED) == 0)
            strncpy(untraced->first_program, basename(path), sizeof untraced->first_program - 1);
    }
    return true;
}

static void note_search(const char *name, char *const *environment)
{
    const char *folders = getenv("PATH");
    char path[512];
    size_t size = strlen(name) + 1;
    for (const char *next = folders ? folders : "/bin:/usr/bin";; next++) {
        size_t length = strcspn(next, ":");
        if (length + 1 + size <= sizeof path) {
            char *end = mempcpy(path, next, length);
            memcpy(mempcpy(end, "/", length ? 1 : 0), name, size);
            if (note_program(path, environment))
                return;
        }
        next += length;
        if (!*next)
            return;
    }
}

static void note_exec(const char *name, bool searches, char *const *environment)
{
    int saved_errno = errno;
    if (is_recording() && name && searches && !strchr(name, '/'))
        note_search(name, environment);
    else if (is_recording() && name)
        note_program(name, environment);
    errno = saved_errno;
}

/* Each function: its parameters as far as they matter, whether it searches, and the environment. */
#define EXEC_PARAMETERS const char *name, const void *arguments, char *const *given
#define SPAWN_PARAMETERS                                                                           \
    void *pid, const char *name, const void *actions, const void *attributes,                      \
        const void *arguments, char *const *given
#define STARTERS(X)                                                                                \
    X(execve, EXEC_PARAMETERS, false, given)                                                       \
    X(execvpe, EXEC_PARAMETERS, true, given)                                                       \
    X(execv, const char *name, false, environ)                                                     \
    X(execl, const char *name, false, environ)                                                     \
    X(execvp, const char *name, true, environ)                                                     \
    X(execlp, const char *name, true, environ)                                                     \
    X(posix_spawn, SPAWN_PARAMETERS, false, given)                                                 \
    X(posix_spawnp, SPAWN_PARAMETERS, true, given)

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define DEFINE_STARTER(function, parameters, searches, environment)                                \
    static void *next_##function;                                                                  \
    static __attribute__((used)) void *choose_##function(parameters)                               \
    {                                                                                              \
        note_exec(name, searches, environment);                                                    \
        return next_function(&next_##function, #function);                                         \
    }                                                                                              \
    TAIL_CALL(function, choose_##function)

STARTERS(DEFINE_STARTER) /* NOLINT(misc-unused-parameters): they only place the others */

#define FIND_STARTER(function, ...) next_function(&next_##function, #function);

__attribute__((constructor)) static void find_starters(void)
{
    STARTERS(FIND_STARTER)
}
