#include "sys/fatal.h"

#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

static struct iovec text(const char *string)
{
    return (struct iovec){(void *)string, strlen(string)};
}

/* Without stdio, whose locks the caller may hold. */
void stile__fatal(const char *what, int error)
{
    const char *reason = strerrordesc_np(error);
    struct iovec parts[] = {text("stile: "), text(what), text(" failed: "),
                            text(reason ? reason : "unknown error"), text("\n")};
    (void)!writev(STDERR_FILENO, parts, sizeof parts / sizeof *parts);
    abort();
}
