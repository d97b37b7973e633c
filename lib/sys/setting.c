#include "sys/setting.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

static struct iovec piece(const char *text)
{
    return (struct iovec){(void *)text, strlen(text)};
}

bool stile__setting_is_on(const char *name)
{
    const char *value = secure_getenv(name);
    if (!value || !*value || strcmp(value, "1") == 0)
        return true;
    if (strcmp(value, "0") == 0)
        return false;

    /* Not stdio: this runs before the program has set its streams up. */
    struct iovec warning[] = {piece("stile: ignoring "), piece(name), piece("="), piece(value),
                              piece(": it must be 0 (off) or 1 (on)\n")};
    int saved = errno;
    if (writev(STDERR_FILENO, warning, sizeof warning / sizeof *warning) < 0)
        errno = saved;
    return true;
}
