/*
 * A program that will not load the tracer cannot say so, and may be gone before the command looks.
 * So the process that starts it says so, in its own recording. This may run in the child of a
 * vfork.
 */
#include <alloca.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sys/observe.h"
#include "sys/sandbox.h"
#include "sys/tail_call.h"
#include "trace/next.h"
#include "trace/tracer.h"

#define SEARCH_PATH (AT_FDCWD - 1)

/* The name of a program that has none. */
#define BY_DESCRIPTOR "a program by its descriptor"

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
static bool note_program(const char *path, const char *name, char *const *environment)
{
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || access(path, X_OK) != 0)
        return false;
    bool privileged = ((file.st_mode & S_ISUID) && file.st_uid != getuid()) ||
                      ((file.st_mode & S_ISGID) && file.st_gid != getgid());
    if (privileged || !keeps_tracer(environment) || is_static(path))
        note_untraced(name);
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
            if (note_program(path, name, environment))
                return;
        }
        next += length;
        if (!*next)
            return;
    }
}

static void note_in_folder(int folder, const char *name, char *const *environment)
{
    char path[512];
    int length =
        snprintf(path, sizeof path, "/proc/self/fd/%d%s%s", folder, *name ? "/" : "", name);
    if ((size_t)length < sizeof path)
        note_program(path, *name ? name : BY_DESCRIPTOR, environment);
}

/* `folder` is as for execveat, or SEARCH_PATH. */
static void note_exec(int folder, const char *name, char *const *environment)
{
    if (!is_recording() || !name)
        return;
    int saved_errno = errno;
    if (stile__is_sandboxed()) {
        /* Its filter may kill for a look at the file. */
        if (!keeps_tracer(environment))
            note_untraced(*name ? name : BY_DESCRIPTOR);
    } else if (folder == SEARCH_PATH && !strchr(name, '/')) {
        note_search(name, environment);
    } else if (folder >= 0 && *name != '/') {
        note_in_folder(folder, name, environment);
    } else {
        note_program(name, name, environment);
    }
    errno = saved_errno;
}

/* Each function: its parameters as far as they matter, and note_exec's arguments. */
#define EXEC_PARAMETERS   const char *name, const void *arguments, char *const *given
#define FEXEC_PARAMETERS  int fd, const void *arguments, char *const *given
#define EXECAT_PARAMETERS int fd, EXEC_PARAMETERS
#define SPAWN_PARAMETERS                                                                           \
    void *pid, const char *name, const void *actions, const void *attributes,                      \
        const void *arguments, char *const *given
#define STARTERS(X)                                                                                \
    X(execve, EXEC_PARAMETERS, AT_FDCWD, name, given)                                              \
    X(execvpe, EXEC_PARAMETERS, SEARCH_PATH, name, given)                                          \
    X(execveat, EXECAT_PARAMETERS, fd, name, given)                                                \
    X(fexecve, FEXEC_PARAMETERS, fd, "", given)                                                    \
    X(execv, const char *name, AT_FDCWD, name, environ)                                            \
    X(execl, const char *name, AT_FDCWD, name, environ)                                            \
    X(execvp, const char *name, SEARCH_PATH, name, environ)                                        \
    X(execlp, const char *name, SEARCH_PATH, name, environ)                                        \
    X(posix_spawn, SPAWN_PARAMETERS, AT_FDCWD, name, given)                                        \
    X(posix_spawnp, SPAWN_PARAMETERS, SEARCH_PATH, name, given)

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define DEFINE_STARTER(function, parameters, ...)                                                  \
    static void *next_##function;                                                                  \
    static __attribute__((used)) void *choose_##function(parameters)                               \
    {                                                                                              \
        note_exec(__VA_ARGS__);                                                                    \
        return next_function(&next_##function, #function);                                         \
    }                                                                                              \
    TAIL_CALL(function, choose_##function)

STARTERS(DEFINE_STARTER) /* NOLINT(misc-unused-parameters): they only place the others */

/* Its environment follows a list of any length, which only a variadic function can walk. */
STILE_API int execle(const char *path, const char *first, ...)
{
    va_list list;
    size_t count = 1;
    va_start(list, first);
    while (va_arg(list, char *))
        count++;
    char *const *environment = va_arg(list, char *const *);
    va_end(list);

    const char **arguments = alloca((count + 1) * sizeof *arguments);
    arguments[0] = first;
    va_start(list, first);
    for (size_t i = 1; i <= count; i++)
        arguments[i] = va_arg(list, char *);
    va_end(list);
    return execve(path, (char *const *)arguments, environment);
}

/* These start the shell from inside libc. */
#define SHELL_STARTERS(X) X(system) X(popen)

#define DEFINE_SHELL_STARTER(function)                                                             \
    static void *next_##function;                                                                  \
    static __attribute__((used)) void *choose_##function(void)                                     \
    {                                                                                              \
        note_exec(AT_FDCWD, "/bin/sh", environ);                                                   \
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
