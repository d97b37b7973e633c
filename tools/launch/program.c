#include "launch/program.h"

#include <errno.h>
#include <fcntl.h>
#include <paths.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/message.h"
#include "launch/launch.h"

/* Hands `candidate` to `*path` if it can be executed. If not, frees it and says why. */
static int accept_executable(char *candidate, char **path)
{
    struct stat file;
    int error = 0;
    if (stat(candidate, &file) != 0)
        error = errno;
    else if (S_ISDIR(file.st_mode))
        error = EISDIR;
    else if (!S_ISREG(file.st_mode) || eaccess(candidate, X_OK) != 0)
        error = EACCES;

    if (error)
        free(candidate);
    else
        *path = candidate;
    return error;
}

int program_find(const char *name, char **path)
{
    if (strchr(name, '/'))
        return accept_executable(format_text("%s", name), path);

    const char *folder = getenv("PATH");
    if (!folder)
        folder = _PATH_DEFPATH;
    int error = ENOENT;
    for (;;) {
        int length = (int)strcspn(folder, ":");
        char *candidate =
            length ? format_text("%.*s/%s", length, folder, name) : format_text("./%s", name);
        /* A folder that we may not search is no evidence that the command exists. */
        bool exists = eaccess(candidate, F_OK) == 0;
        int refusal = accept_executable(candidate, path);
        if (!refusal)
            return 0;
        if (exists && refusal == EACCES)
            error = EACCES;
        if (!folder[length])
            return error;
        folder += length + 1;
    }
}

int program_open(const char *path, struct head *head)
{
    *head = (struct head){0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -1;
    ssize_t length = read(fd, head->bytes, sizeof head->bytes - 1);
    if (length < 0) {
        close(fd);
        return -1;
    }
    head->length = (size_t)length;
    return fd;
}

bool program_is_text(const struct head *head)
{
    size_t first_line = strcspn(head->bytes, "\n");
    return first_line == head->length || head->bytes[first_line] == '\n';
}

static int cannot_run(const char *name, int error)
{
    bool searched = error == ENOENT && !strchr(name, '/');
    complain("%s: %s", name, searched ? "command not found" : strerror(error));
    return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
}

int launch_resolve(const char *name, char **path)
{
    int error = program_find(name, path);
    return error ? cannot_run(name, error) : 0;
}

int launch_exec(const char *path, char *const argv[])
{
    struct head head;
    int fd = program_open(path, &head);
    if (fd >= 0)
        close(fd);
    /* With a slash in `path`, all that execvp adds is to hand an unknown format to the shell. */
    if (fd >= 0 && program_is_text(&head))
        execvp(path, argv);
    else
        execv(path, argv);
    return cannot_run(path, errno);
}
