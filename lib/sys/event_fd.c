#include "sys/event_fd.h"

#include <errno.h>
#include <sys/eventfd.h>

#include "sys/fatal.h"
#include "sys/kernel.h"

int stile__eventfd_open(int *fd)
{
    long result = SYSCALL(eventfd2, 0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (result < 0)
        return (int)-result;
    *fd = (int)result;
    return 0;
}

/* EAGAIN means that it is already as it should be. */
void stile__eventfd_set(int fd, bool readable)
{
    eventfd_t count = 1;
    long result = readable ? SYSCALL(write, fd, (long)&count, sizeof count)
                           : SYSCALL(read, fd, (long)&count, sizeof count);
    if (result < 0 && result != -EAGAIN)
        stile__fatal("updating a channel's descriptor", (int)-result);
}

void stile__eventfd_close(int fd)
{
    long result = SYSCALL(close, fd);
    if (result < 0)
        stile__fatal("closing a channel's descriptor", (int)-result);
}
