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
#include "sys/sandbox.h"
#include "sys/tail_call.h"
#include "trace/next.h"
#include "trace/tracer.h"

static bool has_variable(char *const *environment, const char *name, const char *part)
{
    size_t length = strlen(name);
    for (; environment && *environment; environment++) {
        if (strncmp(*environment, name, length) == 0 && (*environment)[length] == '=')
            return strstr(*environment, part);
    }
    return false;
}

static bool read_at(long fd, void *into, long size, Elf64_Off offset)
{
    return SYSCALL(pread64, fd, (long)into, size, (long)offset) == size;
}

static bool lacks_interpreter(long fd)
{
    Elf64_Ehdr header = {0};
    if (!read_at(fd, &header, sizeof header, 0) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return false;
    for (unsigned i = 0; header.e_ident[EI_CLASS] == ELFCLASS64 && i < header.e_phnum; i++) {
        Elf64_Phdr entry = {0};
        if (!read_at(fd, &entry, sizeof entry, header.e_phoff + i * sizeof entry) ||
            entry.p_type == PT_INTERP)
            return false;
    }
    return true;
}

/*
 * The dynamic loader itself has no interpreter either, but it does preload. libc's calls would make
 * an exec a cancellation point.
 */
static bool is_static(const char *path)
{
    if (strncmp(basename(path), "ld-", strlen("ld-")) == 0)
        return false;
    long fd = SYSCALL(openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool result = lacks_interpreter(fd);
    SYSCALL(close, fd);
    return result;
}

static bool keeps_tracer(char *const *environment)
{
    return has_variable(environment, TRACE_VARIABLE, "") &&
           has_variable(environment, "LD_PRELOAD", "libstile-trace");
}

static void note_untraced(const char *path)
{
    struct trace_untraced *untraced = &segment()->header.untraced;
    if (fetch_add(&untraced->programs, 1, RELAXED) == 0)
        strncpy(untraced->first_program, basename(path), sizeof untraced->first_program - 1);
}

/* Returns whether there is such a program. */
static bool note_program(const char *path, char *const *environment)
{
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || access(path, X_OK) != 0)
        return false;
    bool privileged = ((file.st_mode & S_ISUID) && file.st_uid != getuid()) ||
                      ((file.st_mode & S_ISGID) && file.st_gid != getgid());
    if (privileged || !keeps_tracer(environment) || is_static(path))
        note_untraced(path);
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
    if (!is_recording() || !name)
        return;
    int saved_errno = errno;
    if (stile__is_sandboxed()) {
        /* Its filter may kill for a look at the file. */
        if (!keeps_tracer(environment))
            note_untraced(name);
    } else if (searches && !strchr(name, '/')) {
        note_search(name, environment);
    } else {
        note_program(name, environment);
    }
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

/* These start the shell from inside libc. */
#define SHELL_STARTERS(X) X(system) X(popen)

#define DEFINE_SHELL_STARTER(function)                                                             \
    static void *next_##function;                                                                  \
    static __attribute__((used)) void *choose_##function(void)                                     \
    {                                                                                              \
        note_exec("/bin/sh", false, environ);                                                      \
        return next_function(&next_##function, #function);                                         \
    }                                                                                              \
    TAIL_CALL(function, choose_##function)

SHELL_STARTERS(DEFINE_SHELL_STARTER)

#define FIND_STARTER(function, ...) next_function(&next_##function, #function);

__attribute__((constructor)) static void find_starters(void)
{
    STARTERS(FIND_STARTER)
    SHELL_STARTERS(FIND_STARTER)
}
