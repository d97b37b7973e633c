#include "sys/fatal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "sys/kernel.h"

#define MAX_PIECES 8

static struct iovec piece(const char *text)
{
    return (struct iovec){(void *)text, strlen(text)};
}

void stile__warn(const char *const *strings)
{
    struct iovec line[MAX_PIECES] = {piece("stile: ")};
    int count = 1;
    while (*strings && count < MAX_PIECES - 1)
        line[count++] = piece(*strings++);
    line[count++] = piece("\n");
    SYSCALL(writev, STDERR_FILENO, (long)line, count);
}

void stile__fatal(const char *what, int error)
{
    const char *cause = strerrordesc_np(error);
    WARN(what, " failed: ", cause ? cause : "unknown error");
    abort();
}
