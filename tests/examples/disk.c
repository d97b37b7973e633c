/*
 * Preloaded into the ATM server, this lets a test stall or fail SQLite's writes and syncs. While a
 * file named for the call is in $DISK_TRAPS, the call announces itself on the socket $DISK_SOCKET,
 * and waits for a byte: 0 to go on, or else the errno to fail with.
 */
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool may_proceed(const char *call)
{
    char trap[PATH_MAX];
    snprintf(trap, sizeof trap, "%s/%s", getenv("DISK_TRAPS"), call);
    if (access(trap, F_OK) < 0)
        return true;

    int test = (int)strtol(getenv("DISK_SOCKET"), NULL, 10);
    unsigned char verdict;
    if (write(test, "?", 1) != 1 || read(test, &verdict, 1) != 1)
        abort();
    errno = verdict;
    return verdict == 0;
}

ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t offset)
{
    return may_proceed("write") ? syscall(SYS_pwrite64, file, bytes, size, offset) : -1;
}

int fdatasync(int file)
{
    return may_proceed("sync") ? (int)syscall(SYS_fdatasync, file) : -1;
}

int fsync(int file)
{
    return may_proceed("sync") ? (int)syscall(SYS_fsync, file) : -1;
}
